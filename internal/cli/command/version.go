package command

import (
	"runtime/debug"

	"github.com/urfave/cli/v2"
)

// versionFlag lacks the -v of package cli's own, which people take for verbose.
var versionFlag = &cli.BoolFlag{Name: "version", Usage: "print the version", DisableDefaultText: true}

// version is what the go command stamped on the program: a tag, a commit's time
// and hash, or "(devel)" if it was built outside version control.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
