"""DR Hub's names for the baseline methods."""

from derdesk.market.baselines.methods import Method

WIRE_NAMES = {
    Method.THREE_DAY: "THREE_DAY_TYPES",
    Method.THREE_DAY_SAA: "THREE_DAY_TYPE_SAA",
    Method.SEVEN_DAY: "SEVEN_DAY_TYPES",
    Method.SEVEN_DAY_SAA: "SEVEN_DAY_TYPE_SAA",
    Method.SAME_DAY: "SAME_DAY",
    Method.MATCH_DAY: "MATCH_DAY",
    Method.MAX_BASE_LOAD: "MAX_BASE_LOAD",
}
METHODS = {name: method for method, name in WIRE_NAMES.items()}
