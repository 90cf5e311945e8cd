"""How large a problem may be before reading or generating it is refused."""

from dataclasses import asdict, dataclass

from dlns_async.errors import InputError

# Squares and sums of entries must stay finite, or no bound could be trusted.
LARGEST_ENTRY = 1e100


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    """Sizes past which input is refused, before the memory or time is spent."""

    file_bytes: int = 128_000_000
    """One file, after decompression."""
    nesting: int = 200
    """Depth of YAML collections, of XML elements and of expressions."""
    alias_nodes: int = 5_000_000
    """YAML nodes that aliases repeat. Every 100 characters of text count as one more."""
    domain_size: int = 100_000
    """Values in one domain."""
    total_values: int = 5_000_000
    """Values in the domains of all variables together."""
    constraints: int = 1_000_000
    """Constraints in the problem."""
    table_cells: int = 10_000_000
    """Cells in one table."""
    total_cells: int = 100_000_000
    """Cells in all tables together. A shared table counts once."""
    expression_length: int = 100_000
    """Characters in one expression or function body."""
    expression_steps: int = 100_000_000
    """Terms of each distinct expression times the cells of its table, added up."""

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not isinstance(value, int) or value < 1:
                raise InputError(f"the limit {name} must be a positive integer, not {value!r}")


DEFAULT_LIMITS = Limits()


def check_limit(limits: Limits, name: str, amount: int, what: str) -> None:
    """Refuse ``amount`` if it is past the limit ``name``. ``what`` says what was counted."""
    if amount > getattr(limits, name):
        raise InputError(excess(limits, name, amount, what))


def excess(limits: Limits, name: str, amount: int, what: str) -> str:
    return (
        f"too many {what}: {large_count(amount)}, where the limit is {getattr(limits, name):,} "
        f"(raise it with --limit {name}=N)"
    )


def large_count(amount: int) -> str:
    return f"{amount:,}" if amount < 10**18 else "over 10^18"
