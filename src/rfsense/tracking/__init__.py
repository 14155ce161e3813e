"""What the pipelines share: tracks, motion models, filters, association and fusion."""
