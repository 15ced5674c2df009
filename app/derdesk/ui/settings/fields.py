from derdesk.ui.widgets.file_field import FileField
from derdesk.ui.widgets.secret_field import SecretField

__all__ = ["FileField", "SecretField"]
