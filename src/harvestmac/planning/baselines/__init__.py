"""Fixed plans, whose rules do not depend on what a SYNC reads: round-robin, symmetric and ALOHA.

A *rule* is a chance of sending for each regime and battery level. Rules are tuned on each node's
own Markov chain (`chains`), and then polished on the exact objective where that differs and is
cheap (`plans`). The gain that is reported never comes from an approximate model.
"""
