"""Where in a user's own code an exception came from."""

import sysconfig
import traceback

OUR_PACKAGES = ("dlns_async", "dlns_agents", "dlns_transport")
_MOST_NAMED = 4


def users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """Outermost first. Installed packages count only if no other code is involved."""
    standard = (sysconfig.get_path("stdlib"), "<frozen")
    installed = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    own: list[traceback.FrameSummary] = []
    packages: list[traceback.FrameSummary] = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        file, module = frame.f_code.co_filename, str(frame.f_globals.get("__name__"))
        if module.partition(".")[0] in OUR_PACKAGES:
            continue
        summary = traceback.FrameSummary(file, line, frame.f_code.co_name)
        if file.startswith(installed):
            packages.append(summary)
        elif not file.startswith(standard):
            own.append(summary)
    return own or packages


def whereabouts(error: BaseException) -> str:
    """To follow the error's text, on the same line, so that it survives a worker and a CSV cell."""
    frames = users_frames(error)[: -_MOST_NAMED - 1 : -1]
    places = (f"{frame.filename}, line {frame.lineno}, in {frame.name}" for frame in frames)
    return f" (at {'; called from '.join(places)})" if frames else ""
