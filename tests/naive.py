"""The update of a sketch in plain Python, one key at a time, with none of the shortcuts."""

import copy
from dataclasses import dataclass

import numpy as np
from saved import Bucket, Saved, base_capacity, bucket_of, cells_of, depth_of, level_sizes, quartic


@dataclass
class Watch:
    fingerprint: int = 0
    credit: int = 0
    weight: float = 0


class Naive:
    def __init__(self, memory, seed):
        self.state, self.next_survey = Saved(memory, seed), 0
        self.events, self.sampled, self.watches = 0, [], {}
        self.found_by_watch = 0

    def add(self, code, weight):
        if weight:
            self._add(code, weight)
        offset = self.events // 256 * 0x9E3779B97F4A7C15 % 2**64 >> 58
        if self.events % 64 == offset and self.state.depth:
            self.sampled.append(code)
        self.events += 1
        if self.events % 256 == 0:
            while self.sampled:
                self._review(self.sampled.pop(0))

    def _add(self, code, weight):
        state = self.state
        if state.absolute_weight + abs(weight) >= 2**31 and state.count_bytes == 4:
            self._rebuild(count_bytes=8)
        state.deletions |= weight < 0
        state.absolute_weight += abs(weight)
        state.total += weight
        while change := self._step(code, weight):
            self._rebuild(**change)
        if state.absolute_weight >= self.next_survey:
            self._survey()

    def finished(self):
        """The state as it is saved."""
        state = copy.deepcopy(self.state)
        for bucket in (bucket for level in state.levels for bucket in level):
            bucket.peak_minimum = peak_minimum(bucket) if state.deletions else 0
        return state

    def _step(self, code, weight):
        """Returns what must change first, if anything."""
        state, hashed = self.state, quartic(self.state.seed, code)
        if depth_of(hashed) >= state.depth:
            capacity = base_capacity(state.memory, state.count_bytes)
            if code not in state.base and len(state.base) == capacity:
                return {"depth": state.depth + 1}
            state.base[code] = state.base.get(code, 0) + weight
            if state.base[code] == 0:
                del state.base[code]
            return None
        bucket, level, watch = self._place(hashed)
        for slot in bucket.held:
            if slot[0] == code:
                bucket.peak_minimum = peak_minimum(bucket) if state.deletions else 0
                slot[1] += weight
                return None
        if len(bucket.held) < 8:
            bucket.held.append([code, weight, 0])
            return None
        return self._contend(bucket, watch, level, code, weight)

    def _place(self, hashed):
        level, index = bucket_of(hashed, [len(level) for level in self.state.levels])
        watch = self.watches.setdefault((level, index), Watch())
        return self.state.levels[level][index], level, watch

    def _fingerprint(self, code):
        return max(quartic(self.state.seed, code) % 2**32 >> 17, 1)

    def _review(self, code):
        hashed, fingerprint = quartic(self.state.seed, code), self._fingerprint(code)
        if depth_of(hashed) < self.state.depth:
            bucket, _, watch = self._place(hashed)
            held = [self._fingerprint(slot[0]) for slot in bucket.held]
            if fingerprint not in held and not watch.credit:
                if fingerprint == watch.fingerprint and len(held) == 8:
                    watch.credit, watch.weight = 1024, np.float32(0)
                watch.fingerprint = fingerprint

    def _observe(self, watch, level, code, weight):
        """The key's weight since the watch began, if it is the watched one."""
        if watch.credit and watch.fingerprint == self._fingerprint(code):
            watch.credit = min(watch.credit + 1024, 2**16 - 1)
            watch.weight += np.int64(weight).astype(np.float32)
            return int(watch.weight)
        noise_floor = max(self.state.noise_floors[level], 1)
        share = self.next_survey // 2 ** (level + 1) // len(self.state.levels[level])
        patience = 16 + min(noise_floor // abs(weight), share // (2 * noise_floor))
        cost = 1 + 1024 // patience if watch.weight else 128
        watch.credit = max(watch.credit - cost, 0)
        return 0

    def _contend(self, bucket, watch, level, code, weight):
        state, cells = self.state, list(bucket.cells)
        noise_floor = state.noise_floors[level]
        self._pour(cells, code, weight)
        plus, minus = cells_of(quartic(state.seed, code))
        estimate = (cells[plus] - cells[minus] + (plus > minus)) // 2
        weakest = min(bucket.held, key=lambda slot: abs(slot[1]))
        needed, unseen = max(abs(weakest[1]) * 5 // 4, noise_floor), 0
        estimate = estimate if state.deletions else max(estimate, 0)
        watched = self._observe(watch, level, code, weight)
        if watched and abs(estimate) > noise_floor:
            watch.credit = 0
        elif abs(watched) // 2 > needed:
            estimate, watch.credit, unseen = watched, 0, 512 * abs(weight) + abs(watched)
            self.found_by_watch += 1
        estimate = max(-state.absolute_weight, min(estimate, state.absolute_weight))
        admitted = abs(estimate) > needed
        if admitted:
            self._pour(cells, code, -estimate)
            self._pour(cells, *weakest[:2])
        if not fit(cells, state.cell_bytes):
            return {"cell_bytes": 2 * state.cell_bytes}
        bucket.cells = cells
        if admitted:
            admission_error = max(peak_minimum(bucket), noise_floor, unseen, 1).bit_length()
            weakest[:] = code, estimate, min(admission_error, 31)
        return None

    def _pour(self, cells, code, weight):
        plus, minus = cells_of(quartic(self.state.seed, code))
        cells[plus] += weight
        cells[minus] -= weight

    def _survey(self):
        state = self.state
        for level, buckets in enumerate(state.levels):
            cells = [min(abs(cell), 2**50) for bucket in buckets[:64] for cell in bucket.cells]
            measured = min(1 + 3 * sum(cells) // len(cells), state.absolute_weight)
            state.noise_floors[level] = max(state.noise_floors[level], measured)
        marks = (step << shift for shift in range(60) for step in (4, 5, 6, 7))
        self.next_survey = next(mark for mark in marks if mark > state.absolute_weight)

    def _rebuild(self, **change):
        old, new = copy.copy(self.state), self.state
        vars(new).update(change)
        while True:
            depths = {code: depth_of(quartic(old.seed, code)) for code in old.base}
            new.base = {code: n for code, n in old.base.items() if depths[code] >= new.depth}
            if len(new.base) > base_capacity(new.memory, new.count_bytes):
                new.depth += 1
                continue
            new.levels = self._refilled_levels(old)
            if all(fit(bucket.cells, new.cell_bytes) for level in new.levels for bucket in level):
                break
            new.cell_bytes *= 2
        self.watches = {}
        new.noise_floors = old.noise_floors + [0] * (len(new.levels) - len(old.levels))
        self._survey()

    def _refilled_levels(self, old):
        new = self.state
        sizes = level_sizes(new.memory, new.depth, new.cell_bytes, new.count_bytes)
        levels = [[Bucket() for _ in range(size)] for size in sizes]
        changed = set()
        for code in old.base.keys() - new.base.keys():
            level, index = bucket_of(quartic(old.seed, code), sizes)
            levels[level][index].held.append([code, old.base[code], 0])
            changed.add(level)
        for level, sources in enumerate(old.levels):
            shape = len(sources), old.cell_bytes, old.count_bytes
            if shape != (sizes[level], new.cell_bytes, new.count_bytes):
                changed.add(level)
            for index, source in enumerate(sources):
                bucket = levels[level][index * sizes[level] // len(sources)]
                bucket.held += source.held
                bucket.cells = [a + b for a, b in zip(bucket.cells, source.cells, strict=True)]
                if new.deletions:
                    bucket.peak_minimum = max(bucket.peak_minimum, peak_minimum(source))
        for bucket in (bucket for level in changed for bucket in levels[level]):
            bucket.held.sort(key=lambda slot: (-abs(slot[1]), slot[0]))
            for code, count, _ in bucket.held[8:]:
                self._pour(bucket.cells, code, count)
            del bucket.held[8:]
        return levels


def peak_minimum(bucket):
    full = len(bucket.held) == 8
    return max(bucket.peak_minimum, min(abs(count) for _, count, _ in bucket.held) if full else 0)


def fit(cells, width):
    return -(2 ** (8 * width - 1)) <= min(cells) and max(cells) < 2 ** (8 * width - 1)
