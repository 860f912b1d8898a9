"""The scikit-learn estimators.

Saved models record the module of each class, so these modules never move.
"""
