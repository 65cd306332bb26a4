package sqlerr

// Raise abandons the current computation with err, unwinding to the nearest
// deferred [Catch]. The binder and compiled expressions use it in place of an
// error result, which would double the cost of the smallest closures. It is for
// the SQL layers only: storage and protocols return errors.
func Raise(err error) {
	panic(raised{err})
}

// Check raises err unless it is nil.
func Check(err error) {
	if err != nil {
		Raise(err)
	}
}

// Must returns v, or raises err.
func Must[T any](v T, err error) T {
	Check(err)
	return v
}

// Raise raises a new error of this kind.
func (c *Code) Raise(format string, args ...any) {
	Raise(c.New(format, args...))
}

// Catch, when deferred, stores a raised error in *err. Other panics go on.
func Catch(err *error) {
	switch p := recover().(type) {
	case nil:
	case raised:
		*err = p.err
	default:
		panic(p)
	}
}

type raised struct{ err error }
