"""Tune a support vector machine on scikit-learn's bundled wine data."""

from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import rayindex

SPACE = {
    "C": {"low": 1e-3, "high": 1e3, "log": True},
    "gamma": {"low": 1e-5, "high": 10, "log": True},
    "kernel": {"choices": ["rbf", "sigmoid", "poly"]},
    "degree": {"low": 2, "high": 4, "type": "int"},
}


def accuracy(settings, features, labels):
    return cross_val_score(make_pipeline(StandardScaler(), SVC(**settings)), features, labels, cv=3).mean()


if __name__ == "__main__":
    problem = rayindex.Problem(accuracy, SPACE, args=load_wine(return_X_y=True), maximize=True)
    result = rayindex.solve(problem, max_trials=60)
    print(result.params)
    print(f"accuracy {result.fun:.3f}")
