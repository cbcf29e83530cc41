def codes(result):
    """The codes of a result's flags, in order."""
    return [flag.code for flag in result.flags]


def text(result, code):
    """The text of its flags of this code."""
    return " | ".join(flag for flag in result.flags if flag.code == code)
