/* The emulated chip has only RAM, from address 0. */
FLASH_START = 0;
RAM_START = 0x40000;
INCLUDE sections.ld
