"""Raw signals made from physics. Shares no forward model with the estimators."""
