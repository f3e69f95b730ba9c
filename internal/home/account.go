package home

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// nowhere stands in for the folder of an account that has none. By convention
// it never exists, so a reader finds no settings there and keeps nothing.
const nowhere = "/nonexistent"

// userDir returns $HOME or, as for a service, the folder of the account. It is
// empty for a root that has neither, who would succeed in making nowhere.
func userDir() string {
	if dir := os.Getenv("HOME"); dir != "" {
		return dir
	}
	account, err := user.LookupId(strconv.Itoa(os.Geteuid()))
	switch {
	case err == nil && filepath.IsAbs(account.HomeDir) && unix.Access(account.HomeDir, unix.X_OK) == nil:
		return account.HomeDir
	case os.Geteuid() == 0:
		return ""
	}
	return nowhere
}

// Explain gives the cause of an error that comes of writing to a home that the
// account does not have.
func Explain(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok && strings.HasPrefix(failure.Path+"/", nowhere+"/") && userDir() == nowhere {
		return fmt.Errorf("the account has no folder, and $CFS_HOME names none: %w", err)
	}
	return err
}
