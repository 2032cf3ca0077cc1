"""The domain: policy, models and services. It knows nothing of RADIUS packets."""
