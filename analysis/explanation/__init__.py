"""Why a run lost welfare."""
