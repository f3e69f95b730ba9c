package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/mount"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
)

// helperName is the link by which mount(8) runs this program for the type cfs.
const helperName = "mount.cfs"

// mountHelper is main under that name. It returns the exit codes of mount(8).
func mountHelper() int {
	const wrongUsage, mountFailed = 1, 32
	switch command.Run(&cli.App{
		Name:      helperName,
		Usage:     "mount a published tree for mount(8)",
		ArgsUsage: "PUBKEY[@VERSION|@TAG] DIR",
		Flags: []cli.Flag{
			&cli.StringSliceFlag{Name: "o", Usage: "the `OPTIONS` of a line of fstab; see mount.cfs(8)"},
			&cli.BoolFlag{Name: "f", Usage: "check the arguments, but do not mount"},
			&cli.BoolFlag{Name: "s", Usage: "pass over unknown options"},
			&cli.BoolFlag{Name: "n", Usage: "ignored"},
			&cli.BoolFlag{Name: "v", Usage: "ignored"},
		},
		UseShortOptionHandling: true,
		Action:                 runMountHelper,
	}) {
	case 0:
		return 0
	case 2:
		return wrongUsage
	}
	return mountFailed
}

func runMountHelper(c *cli.Context) error {
	args, err := command.Args(c, 2, 2)
	if err != nil {
		return err
	}
	opts, entries, err := parseMountOptions(strings.Join(c.StringSlice("o"), ","), c.Bool("s"))
	if err != nil {
		return command.Usage(err)
	}
	// A line means the same at boot as in anybody's shell.
	for _, variable := range []string{"HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME"} {
		os.Unsetenv(variable)
	}
	settings, err := home.Load(entries)
	if err != nil {
		return err
	}

	parent, isDaemon := mount.FindParent(settings.Home)
	if !isDaemon {
		name, err := client.ParseName(settings.Home, args[0])
		switch {
		case err != nil:
			return command.Usage(err)
		case c.Bool("f"):
			return nil
		}
		return mount.Daemonize(c.Context, settings.Home, name)
	}
	opts.Name, opts.Dir, opts.Ready, opts.Logger = parent.Name, args[1], parent.Ready, command.Log()
	// mount -a knows what is mounted by its source, but everybody can read that.
	if !keys.IsRead(args[0]) {
		opts.Source = args[0]
	}
	err = mount.Run(c.Context, settings, opts)
	if err != nil {
		parent.Fail(err)
	}
	return err
}

// mountSettings are the settings that a line of fstab can make.
var mountSettings = []string{"peer", "home", "cache-size", "timeout", "refresh", "share", "prefetch"}

// idleOptions are addressed to mount(8), or change nothing in a mount that is
// always ro, nosuid and nodev. mount(8) passes rw unless it is told otherwise.
var idleOptions = strings.Fields(`
	defaults auto noauto nofail _netdev user users nouser owner noowner group nogroup comment
	ro rw suid nosuid dev nodev sync async dirsync silent loud default_permissions
	atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime nolazytime`)

func parseMountOptions(text string, sloppy bool) (opts mount.Options, entries []home.Entry, err error) {
	for option := range strings.SplitSeq(text, ",") {
		name, value, hasValue := strings.Cut(option, "=")
		switch {
		case option == "allow_other":
			opts.AllowOther = true
		case option == "allow-expired":
			opts.AllowExpired = true
		case option == "exec", option == "noexec":
			opts.NoExec = option == "noexec"
		case option == "remount":
			return opts, nil, errors.New("a mount's options cannot change; unmount it and mount it again")
		case slices.Contains(mountSettings, name):
			if name == "share" && !hasValue {
				value = "true"
			}
			entry := home.Entry{Name: name, Value: value, Origin: "option " + name}
			if err := entry.Check(); err != nil {
				return opts, nil, err
			}
			if name == "home" && !filepath.IsAbs(value) {
				return opts, nil, errors.New("option home: the path must start with /")
			}
			entries = append(entries, entry)
		case option == "", sloppy, slices.Contains(idleOptions, name), strings.HasPrefix(strings.ToLower(name), "x-"):
		default:
			return opts, nil, fmt.Errorf("unknown option %q; beside those of mount(8) there are allow_other, allow-expired, %s",
				option, strings.Join(mountSettings, ", "))
		}
	}
	return opts, entries, nil
}
