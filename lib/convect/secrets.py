"""Masks the passwords and tokens in a message. src/core/text/secrets.ts has the same rules, and explains them."""
from __future__ import annotations

import re

# Compiling a rule costs a short task dearly, so each comes after some text that a match must hold.
_RULES = (
    (";", r"(?i)(;(?:pswd|passw(?:or)?d)=|;user=[^\s:;]{0,200}:)[^;\s]+"),
    ("@", r"((?::/|//)[^\s/:;\[]{0,200}:)[^\s/;]{1,2000}(?=@)"),
    ("://", r"(://[^\s/:;\[]{0,200}:(?!\d*(?:[/;?#]|$)|\*{3}@))(?:(?!://)\S){1,2000}(?=@|%40)"),
    ("@", r"""((?<![^\s'"=(])[\w.%+\\@-]{1,200}:(?!//))\S{1,200}(?=@[\w.-]{1,200}:\d{1,5}\b)"""),
    (":pserver:", r"(:pserver:[^\s:]{0,200}:)\S{1,200}(?=@)"),
    ("://", r"(://(?=[\w-]{20,2000}(?::\*{3})?@)|;user=)[\w-]{20,}"),
    ("?", r"(?i)([?&](?:sig|[\w-]{0,40}(?:signature|token|secret|password|api_?key))=)[^&;\s]+"),
    ("password=", r"(--(?:\w{1,10}-)?password=)\S+"),
    ("n:", r"""(?i)(\bAuthorization: ?(?:Basic|Bearer|token) |\bPRIVATE-TOKEN: ?)[^\s'"]+"""),
)


def without_credentials(text: str) -> str:
    lowered = text.lower()
    for sign, rule in _RULES:
        if sign in lowered:
            text = re.sub(rule, r"\1***", text)
    return text
