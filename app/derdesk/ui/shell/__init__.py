"""The frame around the screens: menus, header, alarm banner and status bar."""
