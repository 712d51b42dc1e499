"""The page of `crowd-gym play --web`. It needs the extra `web`."""
