"""A raster, or a window of one, made ready for any method."""

import numpy as np

from pyinf._kernels.lattice import Cell
from pyinf.basics.arrays import Reals
from pyinf.machine.threads import Team
from pyinf.raster.settings import Settings
from pyinf.raster.survey import Layers, survey


class Sheet:
    """A method fills `values` in place, where `states` says so. Channels come last.

    Those are differences from the reference, if there is one, and lack any repeated column.
    """

    def __init__(self, layers: Layers, settings: Settings, team: Team) -> None:
        self._filled, states = survey(layers, settings.markers, team)
        self._void = None if layers.reference is None else states == Cell.TO_FILL
        self._reference, self._all = layers.reference, self._filled
        if self._reference is not None:
            if np.isinf(self._reference).any():
                raise ValueError("reference has an infinite value; mark it as missing, with NaN")
            kind = np.promote_types(self._filled.dtype, np.float32)
            self._all = np.subtract(self._filled, self._reference, dtype=kind)
        self.values, self.states, self.guide = self._all, states, layers.guide
        self._repeats = [(slice(None),) * axis for axis in settings.repeats]
        self._all_states = states
        for before in self._repeats:
            first, last, rest = (
                (*before, slice(1)),
                (*before, slice(-1, None)),
                (*before, slice(-1)),
            )
            takes = (self.states[first] == Cell.TO_FILL) & (self.states[last] == Cell.KNOWN)
            np.copyto(self.values[first], self.values[last], where=takes)
            self.states[first][takes] = Cell.KNOWN
            self.values, self.states = self.values[rest], self.states[rest]
            self.guide = None if self.guide is None else self.guide[rest]

    def result(self) -> Reals:
        for before in self._repeats:
            first, last = (*before, slice(1)), (*before, slice(-1, None))
            takes = self._all_states[last] == Cell.TO_FILL
            takes &= self._all_states[first] != Cell.IGNORED
            np.copyto(self._all[last], self._all[first], where=takes)
        if self._void is not None:
            np.add(self._all, self._reference, out=self._filled, where=self._void, casting="unsafe")
        return self._filled
