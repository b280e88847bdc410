"""Where will a reservoir's storage be in the coming weeks, and how much can safely be drawn?"""

from forebay.core.routes import Kind, SimulationRoute
from forebay.kinds.storage.answers import outlook, outlook_table
from forebay.kinds.storage.model import StorageModel
from forebay.kinds.storage.questions import Outlook, OutlookQuestion, SafeWithdrawal, SafeWithdrawalQuestion
from forebay.kinds.storage.records import ask_records, started_from
from forebay.kinds.storage.spec import StorageSpec
from forebay.kinds.storage.withdrawal import safe_withdrawal, tradeoff_table

KIND = Kind(
    spec=StorageSpec,
    model=StorageModel,
    routes=(
        SimulationRoute(
            path="/v1/storage/outlook",
            summary="Storage week by week, and the risks of depletion and spill",
            question=OutlookQuestion,
            answer=Outlook,
            simulate=outlook,
            as_table=outlook_table,
        ),
        SimulationRoute(
            path="/v1/storage/safe-withdrawal",
            summary="The largest daily withdrawal that keeps the risk of falling below a floor within a limit",
            question=SafeWithdrawalQuestion,
            answer=SafeWithdrawal,
            simulate=safe_withdrawal,
            as_table=tradeoff_table,
        ),
    ),
    ask_records=ask_records,
    started_from=started_from,
)
