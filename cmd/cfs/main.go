// Cfs mounts and reads published trees, and runs the nodes that hold them.
//
// See docs/commands.md.
package main

import (
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/command"
)

func main() {
	os.Exit(command.Run(&cli.App{
		Name:  "cfs",
		Usage: "mount and read trees published with cfs-publish, and run the nodes that hold them",
		Flags: command.Flags(),
		Commands: []*cli.Command{
			mountCommand(), unmountCommand(), refreshCommand(),
			lsCommand(), catCommand(), getCommand(), pinCommand(), unpinCommand(),
			logCommand(), diffCommand(), tagCommand(), rollbackCommand(), forgetCommand(),
			nodeCommand(), ringCommand(), checkCommand(), gcCommand(),
			keyCommand(), planCommand(), demoCommand(),
		},
	}))
}
