/* A port gives FLASH_START and RAM_START. The sizes are the product's limits, whatever the chip has.
 * There is no heap: nothing defines _sbrk, so any use of malloc fails to link. */
MEMORY
{
    FLASH (rx) : ORIGIN = FLASH_START, LENGTH = 176K
    MODEL (r)  : ORIGIN = FLASH_START + 176K, LENGTH = 16K /* BOARD_MODEL_BYTES */
    RAM (rw)   : ORIGIN = RAM_START, LENGTH = 160K
}

ENTRY(on_reset)
model_memory = ORIGIN(MODEL);

SECTIONS
{
    .text : {
        KEEP(*(.vectors)) KEEP(*(.vectors.interrupts))
        *(.text .text.* .rodata .rodata.*)
        . = ALIGN(8);
    } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH

    /* The stack comes first, so that an overflow leaves the data alone. */
    .stack (NOLOAD) : { stack_start = .; . += 8K; stack_end = .; } > RAM
    .noinit (NOLOAD) : { *(.noinit) } > RAM
    .data : ALIGN(8) { data_start = .; *(.data .data.*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
    data_image = LOADADDR(.data);
    .bss (NOLOAD) : ALIGN(8) { bss_start = .; *(.bss .bss.* COMMON) bss_end = .; } > RAM
}
