"""What each agent knows in advance, beyond the observations, infos and rewards that all agents get.

The keys are those of the agents' entry points. This module imports no agent, so listing needs no
optional dependency.
"""

from crowd_gym.core.knowledge import HEURISTIC, MODEL_BASED, MODEL_FREE, Knowledge

_RULE = Knowledge(HEURISTIC, "It is a fixed rule over what it has observed.")
_RULE_OVER_SUMMARIES = _RULE._replace(needs_summaries=True)
_TUNED_RULE = Knowledge(
    HEURISTIC,
    "Its form was written from the env's rules, and its constants were tuned on the env.",
    needs_summaries=True,
)
_DEEP_RL = Knowledge(MODEL_FREE, "It is given hyperparameters for each problem.")
_REGRESSION = Knowledge(
    MODEL_FREE, "It is given the paper's features, and how an entry is rewarded."
)

KNOWLEDGE = {
    **dict.fromkeys(
        [
            "agile_manager.load-balance",
            "budgeted_assignment.dta",
            "budgeted_assignment.gamma-first",
            "budgeted_assignment.gamma-greedy",
            "budgeted_assignment.pacing",
            "task_arrangement.greedy-cosine",
            "task_arrangement.newest",
            "worker_hiring.agreement",
            "worker_hiring.random-k",
            "worker_hiring.top-k",
        ],
        _RULE,
    ),
    **dict.fromkeys(
        [
            "agile_manager.game-ai",
            "agile_manager.reputation",
            "gold_task_bandit.epsilon-first",
            "gold_task_bandit.gr",
            "gold_task_bandit.thompson",
            "gold_task_bandit.ucb1",
            "gold_task_bandit.ur",
            "gold_task_bandit.ur-hybrid",
        ],
        _RULE_OVER_SUMMARIES,
    ),
    "heuristic": _TUNED_RULE,
    "shortcut": Knowledge(HEURISTIC, "It is given a family of one-field rules to search."),
    **dict.fromkeys(
        [
            "sb3-a2c",
            "sb3-dqn",
            "sb3-maskable-ppo",
            "sb3-ppo",
            "sb3-recurrent-ppo",
            "sb3-sac",
            "sb3-set-dqn",
            "sb3-set-ppo",
            "set-ppo",
        ],
        _DEEP_RL,
    ),
    "pretrained": Knowledge(
        MODEL_FREE, "It is given weights that set-ppo learnt on the env.", needs_summaries=True
    ),
    "agile_manager.pnrn": Knowledge(
        MODEL_FREE,
        "It is given demonstrations, to which it also fits a predictor of reputations.",
        needs_summaries=True,
    ),
    "task_arrangement.greedy-nn": _REGRESSION,
    "task_arrangement.linucb": _REGRESSION,
    "task_arrangement.taskrec": Knowledge(MODEL_FREE, "It is given the tasks' categories."),
    "task_arrangement.ddqn": Knowledge(
        MODEL_BASED, "It learns Q-values, but is given how to predict the next state from this one."
    ),
    "task_arrangement.choice-ranker": Knowledge(
        MODEL_BASED, "It is given the form of the workers' choice model, and learns its weights."
    ),
    "task_arrangement.patient-ranker": Knowledge(
        MODEL_BASED,
        "It is given the generator's features of an entry, with prior weights that were fitted to "
        "50 episodes of the Hard variant.",
    ),
    "agile_manager.bayes-planner": Knowledge(
        MODEL_BASED,
        "It is given the rules of quality, capacity and fatigue, and a prior over teams that "
        "includes the generator's kinds.",
    ),
    "budgeted_assignment.bayes-dual": Knowledge(
        MODEL_BASED, "It is given that workers fall into clusters of skills, as in the generator."
    ),
    "gold_task_bandit.optimistic-commit": Knowledge(
        MODEL_BASED,
        "It is given the reward formula, and the generator's turnover and families.",
        needs_summaries=True,
    ),
    "worker_hiring.mc-voi": Knowledge(
        MODEL_BASED,
        "It is given the form of the workers' learning curves, and the paper's curve of a real "
        "crowd.",
    ),
    "worker_hiring.bayes-voi": Knowledge(
        MODEL_BASED, "It is given the form of the workers' learning curves, and learns their prior."
    ),
    "worker_hiring.bayes-labeller": Knowledge(
        MODEL_BASED,
        "It is given the generator's types of worker, and its constants for hard tasks and for "
        "machines' shared errors.",
    ),
}
