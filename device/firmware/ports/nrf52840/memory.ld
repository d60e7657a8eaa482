/* Where the XIAO's UF2 bootloader starts a program: after its radio stack, S140 7.3.0, which is
 * never switched on. RAM starts above the word in which the bootloader notes a double press. */
FLASH_START = 0x27000;
RAM_START = 0x20008000;
INCLUDE sections.ld
