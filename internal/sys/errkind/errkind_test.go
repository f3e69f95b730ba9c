package errkind_test

import (
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/sys/errkind"
	"github.com/cooperative-fs/cfs/merkle"
	"github.com/cooperative-fs/cfs/net"
)

func TestErrorsMatchTheirKindUnlessOnlyOneIsAskedFor(t *testing.T) {
	kinds := [][]error{
		{merkle.ErrCorrupt, dhash.ErrCorrupt},
		{merkle.ErrVersion, net.ErrVersion, dhash.ErrVersion},
		{io.EOF},
	}
	kindOf := make(map[error]int)
	for kind, list := range kinds {
		for _, err := range list {
			kindOf[err] = kind
		}
	}
	for cause := range kindOf {
		err := errors.Join(io.ErrClosedPipe, fmt.Errorf("read: %w", cause))
		for target := range kindOf {
			if got := errors.Is(err, target); got != (kindOf[cause] == kindOf[target]) {
				t.Errorf("Is(%q, %q) = %v", cause, target, got)
			}
			if got := errors.Is(err, errkind.Only(target)); got != (cause.Error() == target.Error()) {
				t.Errorf("Is(%q, Only(%q)) = %v", cause, target, got)
			}
		}
	}
}
