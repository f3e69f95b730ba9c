// Cfs mounts and reads published trees, and runs the nodes that hold them.
//
// See docs/reference/commands.md.
package main

import (
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
)

func main() {
	if filepath.Base(os.Args[0]) == helperName {
		os.Exit(mountHelper())
	}
	os.Exit(command.Run(&cli.App{
		Name:  "cfs",
		Usage: "mount and read trees published with cfs-publish, and run the nodes that hold them",
		Flags: command.Flags(),
		Commands: []*cli.Command{
			mountCommand(), unmountCommand(), refreshCommand(), statusCommand(), serveCommand(),
			lsCommand(), catCommand(), getCommand(), pinCommand(), unpinCommand(),
			logCommand(), diffCommand(), tagCommand(), rollbackCommand(), forgetCommand(), profileCommand(),
			nodeCommand(), ringCommand(), checkCommand(), gcCommand(), copyCommand(),
			keyCommand(), blockCommand(), planCommand(), doctorCommand(), demoCommand(),
		},
	}))
}
