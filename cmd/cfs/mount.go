package main

import (
	"errors"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/mount"
	"github.com/cooperative-fs/cfs/internal/client"
)

func mountCommand() *cli.Command {
	return &cli.Command{
		Name:      "mount",
		Usage:     "mount a published tree, read-only",
		ArgsUsage: "PUBKEY[@VERSION|@TAG] DIR",
		Flags: fileReaderFlags(
			&cli.BoolFlag{Name: "daemon", Usage: "return once the mount works, and serve it in the background"},
			&cli.BoolFlag{Name: "share", Usage: "trade cached blocks with readers nearby, who can then tell what you read [$CFS_SHARE]"},
			command.Setting("refresh", "look for a new version every `DURATION`; 0 for never (default: 30s)"),
			&cli.StringFlag{Name: "record", Usage: "write what programs touch to `FILE`, for cfs-publish --profile-from"},
			&cli.StringFlag{Name: "http", Usage: "serve /metrics and /healthz on `HOST:PORT`; port 0 takes any"},
		),
		Action: command.NamingMissing(runMount),
	}
}

func runMount(c *cli.Context) error {
	args, err := command.Args(c, 2, 2)
	if err != nil {
		return err
	}
	settings, err := command.Settings(c)
	if err != nil {
		return err
	}
	if c.Bool("share") && len(settings.Peers) == 0 {
		return command.Usage(errors.New("--share finds neighbours through a ring: name one of its nodes with --peer"))
	}
	if c.IsSet("record") && c.String("record") == "" {
		return command.Usage(errors.New("--record needs a file"))
	}
	opts := mount.Options{Dir: args[1], Record: c.String("record"), AllowExpired: c.Bool("allow-expired"), Logger: command.Log(), Ready: func() {}}
	if c.IsSet("http") { // The variable and the configuration file are for the home's node.
		opts.HTTP = settings.HTTP
	}
	if parent, isDaemon := mount.FindParent(settings.Home); isDaemon {
		opts.Name, opts.Ready = parent.Name, parent.Ready
		err = mount.Run(c.Context, settings, opts)
		if err != nil {
			parent.Fail(err)
		}
		return err
	}
	opts.Name, err = client.ParseName(settings.Home, args[0])
	if err != nil {
		return command.Usage(err)
	}
	if c.Bool("daemon") {
		return mount.Daemonize(c.Context, settings.Home, opts.Name)
	}
	return mount.Run(c.Context, settings, opts)
}

func refreshCommand() *cli.Command {
	return &cli.Command{
		Name:      "refresh",
		Usage:     "switch a mount to the newest version now",
		ArgsUsage: "DIR",
		Flags:     command.Flags(),
		Before:    command.DieOnSignal,
		Action: func(c *cli.Context) error {
			args, err := command.Args(c, 1, 1)
			if err != nil {
				return err
			}
			return fs.Refresh(args[0])
		},
	}
}

func unmountCommand() *cli.Command {
	return &cli.Command{
		Name:      "unmount",
		Aliases:   []string{"umount"},
		Usage:     "end a mount",
		ArgsUsage: "DIR",
		Flags:     command.Flags(&cli.BoolFlag{Name: "lazy", Usage: "free DIR even if the mount is in use"}),
		Action: func(c *cli.Context) error {
			args, err := command.Args(c, 1, 1)
			if err != nil {
				return err
			}
			if c.Bool("lazy") {
				return fs.Detach(args[0])
			}
			return fs.Unmount(args[0])
		},
	}
}
