"""One solve spread over several groups' ranks, by domains, while they have no columns to share."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.parallel.collective import shared_errors
from hpcad.parallel.groups import Groups
from hpcad.parallel.transfer import Transfer
from hpcad.solvers.newton import Iterate, NotConverged

Watcher = Callable[[Iterate], None]
_NONE = np.empty(0, np.int64)


class Spread:
    """A problem's twin on a finer partition. Callers see only group 0's rows, as without it."""

    def __init__(
        self, groups: Groups, ids: Indices, twin_ids: Indices | None, build: Callable[[], Any]
    ) -> None:
        """Collective. The ids number the state's rows in a group and in the twin.

        The twin has the world's first ranks, whole groups of them. On the rest `twin_ids` is None.
        """
        self.groups, self._build, self._takes_part = groups, build, twin_ids is not None
        self._ids = ids if groups.index == 0 else _NONE, twin_ids

    @cached_property
    def _twin(self) -> tuple[Any, Transfer, Transfer]:
        twin, (ids, twin_ids) = self._build(), self._ids
        assert twin_ids is not None
        return twin, Transfer(twin.comm, ids, twin_ids), Transfer(twin.comm, twin_ids, ids)

    def converge(
        self,
        problem: Any,
        controls: Array,
        start: Iterate | Array | None,
        tolerance: float | None,
        on_step: Watcher | None,
    ) -> Iterate | None:
        """The last iterate, on group 0. Only the ranks that take part get its errors."""
        if not self._takes_part:
            return None
        (twin, there, back), first = self._twin, self.groups.index == 0
        twin.solver.settings = problem.solver.settings

        def returned(iterate: Iterate) -> Iterate:
            return dataclasses.replace(iterate, state=back(iterate.state))

        def watch(iterate: Iterate) -> None:
            iterate = returned(iterate)
            with shared_errors(twin.comm):
                if first and on_step:
                    on_step(iterate)

        begin = start if isinstance(start, Iterate | None) else Iterate(np.asarray(start, float))
        header, watched = twin.comm.bcast(
            (begin and dataclasses.replace(begin, state=np.empty(0)), on_step is not None)
        )
        if header is not None:
            rows = begin.state if first and begin else None
            header = dataclasses.replace(header, state=there(rows))
        try:
            iterate = returned(
                twin.converge(controls, header, tolerance, watch if watched else None)[1]
            )
        except NotConverged as error:
            error.iterate = error.iterate and returned(error.iterate)
            raise
        finally:
            twin.release()
        return iterate if first else None
