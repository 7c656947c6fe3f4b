"""Channel access planning for wireless nodes that live on harvested energy.

The names in `__all__` are the whole public interface. They are listed in ``__init__.pyi``, and
each is imported when it is first used, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
