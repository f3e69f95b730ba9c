//go:build !linux

package wan

import (
	"errors"
	"os"
)

func newNamespace(bool) (namespace, tun *os.File, err error) {
	return nil, nil, errors.New("only Linux has them")
}
