"""A first run says that it is compiling."""

from functools import cache

from receiver.cli.terminal import say


@cache
def announce_compiling() -> None:
    """From now on, say so once if numba has to compile a kernel that is not in its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _event: event.Event) -> None:
            if not self.said:
                self.said = True
                say("compiling for this computer, which takes a minute or so, once")

        def on_end(self, _event: event.Event) -> None:
            pass

    event.register("numba:compile", Announcer())
