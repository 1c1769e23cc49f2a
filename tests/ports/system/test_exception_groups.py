from ports.system.exception_groups import unwrap_single


def test_only_a_group_of_one_exception_is_unwrapped():
    error = ValueError("the caller's")
    inner = ExceptionGroup("inner", [error])
    outer = ExceptionGroup("outer", [inner])
    several = ExceptionGroup("several", [error, KeyError()])
    assert unwrap_single(inner) is error
    assert unwrap_single(outer) is inner
    assert unwrap_single(outer, nested=True) is error
    assert unwrap_single(several, nested=True) is several
