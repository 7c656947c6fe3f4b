"""Channel access planning for wireless nodes that live on harvested energy.

The names in `__all__` are the whole public interface. They are listed in ``__init__.pyi``, and
each is imported when it is first used, so that the command line starts quickly.
"""


def __getattr__(name: str) -> object:
    """Even the loader waits until now: the command line cannot handle Ctrl-C before this is in."""
    import lazy_loader

    hooks = lazy_loader.attach_stub(__name__, __file__)
    globals().update(zip(("__getattr__", "__dir__", "__all__"), hooks, strict=True))
    return globals()[name] if name in globals() else hooks[0](name)


def __dir__() -> object:
    return __getattr__("__all__")
