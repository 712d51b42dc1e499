def on(env):
    return {}
