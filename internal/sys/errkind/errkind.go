// Package errkind lets packages that do not import each other export errors that
// mean the same, each with its own text. A caller can then test for either one,
// without knowing which layer failed.
package errkind

// A Kind is a meaning that errors of several packages share.
type Kind int

// The kinds.
const (
	Corrupt Kind = iota // data fails its checks
	Version             // data or a peer is of another version of CFS
)

// New returns an error that [errors.Is] matches with every other of its kind.
func New(kind Kind, text string) error { return &sentinel{kind, text} }

type sentinel struct {
	kind Kind
	text string
}

func (s *sentinel) Error() string { return s.text }

func (s *sentinel) Is(target error) bool {
	switch target := target.(type) {
	case *sentinel:
		return target.kind == s.kind
	case exact:
		return target.error == error(s)
	}
	return false
}

// Only returns a target for [errors.Is] that matches err and no other of its kind.
// It is for code that must tell a bad tree, which stays bad, from bad fragments,
// which repair may mend. An error that is not from [New] is returned as it is.
func Only(err error) error {
	if _, shared := err.(*sentinel); shared { //nolint:errorlint // a target, not a chain
		return exact{err}
	}
	return err
}

// An exact is a target from [Only].
type exact struct{ error }
