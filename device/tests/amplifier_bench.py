"""A driver wired to an emulator in made-up time, so that every delay is exact and costs nothing."""

import numpy as np

from cageside.emulators import create_emulator
from cageside_device.amplifiers import create_driver
from cageside_device.amplifiers.driver import Gap, Samples, Send

TICK = 0.02
KINDS = ("pinnacle-8206hr", "openbci-cyton", "headstage")


def numbered(first, count, channels):
    """Counts that say which sample they are."""
    numbers = np.arange(first, first + count)
    counts = np.zeros((count, channels), np.int32)
    counts[:, 0], counts[:, 1] = numbers % 30_000, numbers // 30_000
    return counts


class Bench:
    def __init__(self, kind="pinnacle-8206hr", outputs=(), emulator=None, scored=None, **settings):
        self.driver = create_driver(kind, settings, outputs)
        if scored:
            self.driver.power_down_unused(scored)
        self.emulator = emulator or create_emulator(kind)
        self.status = self.driver.status
        self.rate = self.driver.stream.rate
        self.now = 1000.0
        self.events = []
        self.sent = []
        self.wire = b""
        self.deaf = False
        self.made = 0  # samples that the amplifier has taken
        self._owed = 0.0
        self.take(self.driver.opened(self.now))

    def connect(self):
        for _ in range(500):
            if self.emulator.streaming:
                return self
            self.wait(TICK)
        raise AssertionError(self.status)

    def take(self, events):
        for event in events:
            if isinstance(event, Send):
                self.sent.append(event.data)
                self.wire += b"" if self.deaf else self.emulator.receive(event.data)
            else:
                self.events.append(event)

    def packets(self, count):
        counts = numbered(self.made, count, len(self.driver.stream.labels))
        self.made += count
        return self.emulator.encode(counts)

    def tick(self, speed=1.0):
        """Let a tick pass, and return the packets made in it."""
        self.now += TICK
        self._owed += TICK * self.rate * speed * self.emulator.streaming
        count = int(self._owed + 1e-6)
        self._owed -= count
        return self.packets(count).tobytes()

    def deliver(self, most=None):
        data = self.wire[:most]
        self.wire = self.wire[len(data) :]
        self.take(self.driver.receive(data, self.now))

    def run(self, seconds, speed=1.0, most=None):
        for _ in range(round(seconds / TICK)):
            self.wire += self.tick(speed)
            self.deliver(most)

    def wait(self, seconds):
        self.run(seconds, speed=0)

    def lose(self, count):
        """Packets vanish while their time passes."""
        self.packets(count)
        end = self.now + count / self.rate
        self.wait(int(count / self.rate / TICK) * TICK)
        self.now = end

    def freeze_reader(self, seconds, speed=1.0):
        """The box does not run, and bytes pile up."""
        for _ in range(round(seconds / TICK)):
            self.wire += self.tick(speed)

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def finish(self):
        """Stop, and return the gaps as (first, count, cause), having checked that all tiles."""
        self.take(self.driver.stop(self.now))
        at = 0
        for event in self.of(Samples | Gap):
            assert event.first == at
            at += event.count if isinstance(event, Gap) else len(event.counts)
        assert at == self.status.samples
        assert self.status.lost_samples == sum(gap.count for gap in self.of(Gap))
        return [(gap.first, gap.count, gap.cause) for gap in self.of(Gap)]

    def in_place(self):
        """Whether the time line is the amplifier's own: every sample at its true number."""
        return self.status.samples == self.made and all(
            np.array_equal(s.counts, numbered(s.first, *s.counts.shape)) for s in self.of(Samples)
        )
