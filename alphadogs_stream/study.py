"""`Study`: the optimizer for those who own the loop."""

import inspect
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from alphadogs_stream.config.settings import check_without_streams
from alphadogs_stream.engine.engine import Engine
from alphadogs_stream.result import Ending, Reason, Result
from alphadogs_stream.streams.faults import DesignFailure
from alphadogs_stream.streams.items import Batch, StreamMistake
from alphadogs_stream.streams.owner import Delivery
from alphadogs_stream.util.arrays import Floats

_CLOSED = Ending(Reason.INTERRUPTED, "The study was closed before it had ended.")


@dataclass(frozen=True, eq=False)
class Order:
    """A wish for the next `n` samples of the stream at `point`, an index into `Result.points`."""

    point: int
    x: Floats
    params: dict[str, Any]
    n: int
    is_new: bool  # The stream has to be started: from cold, or from the state of `parent`.
    parent: int | None
    _stamp: tuple[Any, ...] = field(repr=False)


class Failed(DesignFailure):
    """What the caller has reported of a point."""


class Study:
    """`ask` for an order, simulate it, and `tell` the samples. No thread or process is started.

    It takes the arguments of `optimize`, but for those that are about running streams.

    >>> with Study({"gain": (0, 5)}, max_samples=300, seed=0) as study:
    ...     while order := study.ask():
    ...         study.tell(order, [(order.params["gain"] - 2) ** 2] * order.n)
    ...     print(round(study.result().params["gain"], 1))
    2.0
    """

    def __init__(self, bounds: Any, **options: Any) -> None:
        self._settings = settings = check_without_streams(bounds, **options)
        if inspect.iscoroutinefunction(settings.callback):
            raise TypeError("the callback of a Study must be a plain function, not an async one")
        self._engine = Engine(settings)
        self._deadline = time.monotonic() + (settings.goal.max_seconds or math.inf)
        self._out: dict[int, tuple[Order, float]] = {}  # by point, and since when
        self._most_out, self._is_open, self._done = 1, True, False

    @property
    def done(self) -> bool:
        """Whether `ask` has found that the study is finished."""
        return self._done

    def ask(self) -> Order | None:
        """None once the study is `done`, or if nothing can be asked until more is told."""
        engine, settings, out = self._open_engine(), self._settings, self._out
        if time.monotonic() > self._deadline:
            engine.stop(settings.goal.out_of_time())
        if self._done or len(out) >= (settings.workers or math.inf):
            return None
        self._most_out = max(self._most_out, len(out) + 1)
        engine.allow(settings.workers or self._most_out, frozenset())
        busy = {point: order.n for point, (order, _) in out.items()}
        while (pull := engine.ask(busy)) == "refined":
            self._announce()
        if pull is None and engine.ending and not out:
            engine.finish(engine.ending)
            self._done = True
        engine.commit()
        if pull is None:
            return None
        box, site = engine.ledger.box, engine.ledger.sites[pull.index]
        x, params, stamp = box.public(site.x).copy(), box.params(site.x), self._stamp(pull.index)
        order = Order(pull.index, x, params, pull.count, not site.is_outside, site.parent, stamp)
        out[pull.index] = order, time.monotonic()
        return order

    def tell(self, order: Order, samples: Any) -> None:
        """Hand in samples, in any form that a stream may give; or None if the stream has ended.

        If they are fewer than `order.n`, the rest is asked for again. If this raises for the order
        or the samples, nothing has changed, and the order is still out.
        """
        self._check(order)
        batch, are_rows = (
            Batch(),
            isinstance(samples, list) and samples and isinstance(samples[0], Mapping),
        )
        try:
            for item in samples if are_rows else [] if samples is None else [samples]:
                batch.add(item, None if are_rows else order.n)
        except StreamMistake as mistake:
            raise mistake.kind(f"the stream of point {order.point} {mistake}") from None
        if samples is not None and not len(batch):
            raise ValueError(
                f"there are no samples for point {order.point}. If its stream has ended, tell None"
            )
        self._deliver(order, Delivery(order.point, batch, ended=samples is None, stage="pull"))

    def fail(self, order: Order, why: str = "it failed") -> None:
        """The simulation has failed at this point, and the search should keep away from it."""
        self._check(order)
        self._deliver(order, Delivery(order.point, error=Failed(why), stage="pull"))

    def result(self) -> Result:
        """The best point so far, also after `close`."""
        return self._engine.result()

    def close(self) -> None:
        """Release the checkpoint. A study that reopens it hands out the unanswered orders again."""
        if self._is_open:
            self._is_open = False
            try:
                if not (self._done or self._engine.ledger.reason is Reason.FAILED):
                    self._engine.finish(_CLOSED)
            finally:
                self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _open_engine(self) -> Engine:
        if not self._is_open:
            raise ValueError("the study is closed: open a new one on its checkpoint")
        return self._engine

    def _stamp(self, point: int) -> tuple[Any, ...]:
        """It names an order, also across a reopening, and changes once that is answered."""
        ledger = self._engine.ledger
        site = ledger.sites[point]
        return ledger.seed, site.x.tolist(), site.step, site.pulled, site.parent, site.owed > 0

    def _check(self, order: Order) -> None:
        sites = self._open_engine().ledger.sites
        if not isinstance(order, Order):
            raise TypeError(f"the order must be one that ask() has returned, not {order!r:.80}")
        is_ours = 0 <= order.point < len(sites) and order._stamp[:2] == self._stamp(order.point)[:2]
        if not is_ours:
            raise ValueError(f"this order for point {order.point} is not one of this study's")
        if order._stamp != self._stamp(order.point):
            raise ValueError(
                f"this order for point {order.point} has been answered already, so nothing was "
                "added. Ask for the next one"
            )

    def _deliver(self, order: Order, delivery: Delivery) -> None:
        engine, now = self._engine, time.monotonic()
        delivery.seconds = now - self._out.get(order.point, (order, now))[1]
        engine.starts.expect(order.point, is_new=order.is_new)
        try:
            engine.tell(delivery)
        finally:  # The objective may raise after the samples are safe.
            if order._stamp != self._stamp(order.point):
                self._out.pop(order.point, None)
                self._done = False
        if not engine.ledger.sites[order.point].owed:
            self._announce()

    def _announce(self) -> None:
        if self._settings.callback and self._settings.callback(self.result()):
            self._engine.stop(Ending(Reason.CALLBACK, "Stopped by the callback."))
