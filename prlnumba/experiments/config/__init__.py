"""The types and checks of the settings, whose values are in conf/."""
