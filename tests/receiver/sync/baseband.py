"""A simulated capture as the synchroniser sees it."""

from receiver.frontend import FrontEnd
from receiver.sync.history import History
from receiver.sync.link import Link


def history_of(taken):
    front_end = FrontEnd(taken.settings, 4)
    link = Link(taken.settings, taken.settings.roles(4), front_end.decimation)
    history = History(link.width)
    history.offer(front_end.process(taken.samples).samples)
    history.extend_to(0)
    return link, history
