"""The two files of the build that a compiler cannot make: prior OUT.c, and uf2 IMAGE.bin OUT."""

import struct
import sys
from pathlib import Path

FLASH_START = 0x27000  # as in ports/nrf52840/memory.ld
NRF52840_FAMILY = 0xADA52840
_UF2_MAGIC = 0x0A324655, 0x9E5D5157, 0x0AB16F30
_HAS_FAMILY = 0x2000
_PAYLOAD = 256


def prior_source() -> str:
    from cageside_models.calibration.prior import shipped_prior

    values = "".join(f"{value.hex()}f,\n" for value in shipped_prior().packed.tolist())
    return f'#include "prior.h"\n\nconst packed_prior shipped = {{{{\n{values}}}}};\n'


def uf2(image: bytes) -> bytes:
    offsets = range(0, len(image), _PAYLOAD)
    return b"".join(
        struct.pack(
            "<8I476sI",
            *_UF2_MAGIC[:2],
            _HAS_FAMILY,
            FLASH_START + offset,
            _PAYLOAD,
            number,
            len(offsets),
            NRF52840_FAMILY,
            image[offset : offset + _PAYLOAD].ljust(_PAYLOAD, b"\xff"),
            _UF2_MAGIC[2],
        )
        for number, offset in enumerate(offsets)
    )


if __name__ == "__main__":
    part, *paths = sys.argv[1:]
    content = prior_source().encode() if part == "prior" else uf2(Path(paths[0]).read_bytes())
    Path(paths[-1]).write_bytes(content)
