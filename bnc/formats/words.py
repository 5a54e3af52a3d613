"""What cells may say in place of a number."""

YES, NO = {"yes", "y", "true", "1", "x", "wahr", "ja"}, {"no", "n", "false", "0", "falsch", "nein", ""}
STATUSES = dict.fromkeys(["open", "forced", "forcedopen", "mustopen", "mandatory", "required"], "open")
STATUSES |= dict.fromkeys(["closed", "close", "mustclose", "shut", "excluded", "forbidden"], "closed")
UNDECIDED = {"", "free", "candidate", "optional", "potential"}
_INFINITE = {"inf", "+inf", "infinite", "infinity", "∞"}
UNLIMITED = _INFINITE | {"unlimited", "uncapacitated", "no limit"}
NO_LINK = _INFINITE | {"-", "--", "---", "–", "—", "x", "×", "na", "n/a", "n.a."}
MODULE_PREFIX = "modules: "
"""Before a module's id, in the header of its counts in a plan."""
PRICE_PREFIX, BARRED = "price: ", "barred"
"""Before a module's id, in the header of its prices on the links; and for a price, that there is none."""
NO_PRICE = NO_LINK | {BARRED, "none", "no"}
