"""How live stages cross the line: four bytes an epoch."""

import struct

from cageside_models.stages import Quality

# The Stage, its probability in 250ths (255 if it has none), and the bits of Quality.
EPOCH = struct.Struct("<BBH")
PROBABILITY_STEPS = 250
NO_PROBABILITY = 255
MOST_EPOCHS = 43_200  # in one reply: two days of 4 s epochs
FIRST_QUALITY_BITS = 127  # those that every host knows
KNOWN_QUALITY_BITS = sum(Quality.__members__.values())


def for_older_host(packed: bytes, known_bits: int) -> bytes:
    """An older host shows unknown quality bits as ok, so such epochs are marked provisional."""
    if not KNOWN_QUALITY_BITS & ~known_bits:
        return packed
    return b"".join(
        EPOCH.pack(stage, steps, quality | Quality.PROVISIONAL * bool(quality & ~known_bits))
        for stage, steps, quality in EPOCH.iter_unpack(packed)
    )
