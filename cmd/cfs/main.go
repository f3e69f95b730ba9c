// Cfs mounts and reads published trees, and runs the nodes that hold them.
//
// Usage:
//
//	cfs mount PUBKEY DIR
//	cfs unmount DIR
//	cfs ls|cat PUBKEY[/PATH]
//	cfs get PUBKEY[/PATH] DEST
//	cfs check PUBKEY
//	cfs ring init FILE
//	cfs ring status
//	cfs node --listen HOST:PORT --ring-key FILE
//	cfs node drain
//	cfs plan
//	cfs demo [DIR]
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
			mountCommand(), unmountCommand(),
			lsCommand(), catCommand(), getCommand(),
			nodeCommand(), ringCommand(), checkCommand(),
			planCommand(), demoCommand(),
		},
	}))
}
