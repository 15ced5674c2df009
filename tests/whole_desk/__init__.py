from pkgutil import iter_modules

import pytest

# So that a part's failed assertion shows its values.
pytest.register_assert_rewrite(*(f"{__name__}.{module.name}" for module in iter_modules(__path__)))
