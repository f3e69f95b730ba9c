// Package command is what the programs share: argument order, settings, signals,
// exit codes and the tuning of the Go runtime.
package command

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/home"
)

// An impatient user's second signal kills the process. One within signalGrace
// does not: tools like timeout send to the process and then to its group.
const signalGrace = time.Second

// Run runs app on the process's arguments, reports any failure in one line, and
// returns the exit code. The context of an action ends on SIGINT, SIGTERM and
// SIGHUP.
func Run(app *cli.App) int {
	switch {
	case os.Getenv(completeVariable) != "":
		_, err := fmt.Print(completions(app, os.Args[1:]))
		return report(os.Stderr, app.Name, err)
	case os.Getenv(manualVariable) != "":
		return report(os.Stderr, app.Name, writeManual(os.Stdout, app))
	}

	BoundMemory(ClientMemory)
	stopProfiling, err := startProfiling(app.Name)
	if err != nil {
		return report(os.Stderr, app.Name, err)
	}
	defer stopProfiling()

	signals := []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	defer stop()
	context.AfterFunc(ctx, func() { time.AfterFunc(signalGrace, stop) })

	prepare(app)
	args, err := flagsFirst(app, os.Args)
	if err == nil {
		err = app.RunContext(ctx, args)
	}
	if err != nil && ctx.Err() != nil {
		err = interruption(err)
	}
	return report(os.Stderr, app.Name, home.Explain(err))
}

// prepare takes the reporting of errors away from package cli.
func prepare(app *cli.App) {
	app.HelpName = app.Name
	app.Version, cli.VersionFlag = version(), versionFlag
	app.DisableSliceFlagSeparator = true
	app.ExitErrHandler = func(*cli.Context, error) {}
	app.OnUsageError = badFlag
	app.HideHelpCommand = len(app.Commands) == 0
	if !app.HideHelpCommand {
		app.Action = noSuchCommand
	}
	omitSwitchDefaults(app.Flags)
	var walk func(commands []*cli.Command)
	walk = func(commands []*cli.Command) {
		for _, c := range commands {
			c.OnUsageError = badFlag
			omitSwitchDefaults(c.Flags)
			c.HideHelpCommand = c.Action != nil
			if !c.HideHelpCommand {
				c.Action = noSuchCommand
			}
			walk(c.Subcommands)
		}
	}
	walk(app.Commands)
}

// omitSwitchDefaults keeps the help from saying of each switch that it is off.
func omitSwitchDefaults(flags []cli.Flag) {
	for _, flag := range flags {
		if toggle, ok := flag.(*cli.BoolFlag); ok {
			toggle.DisableDefaultText = true
		}
	}
}

func badFlag(c *cli.Context, err error, _ bool) error {
	return Usage(fmt.Errorf("%w; see %s --help", err, c.Command.HelpName))
}

func noSuchCommand(c *cli.Context) error {
	var names []string
	for _, sub := range c.Command.VisibleCommands() {
		if sub.Name != "help" {
			names = append(names, sub.Name)
		}
	}
	problem := "a command is missing"
	if c.Args().Present() {
		problem = fmt.Sprintf("unknown command %q", c.Args().First())
	}
	return Usage(fmt.Errorf("%s; %s has %s; see %[2]s --help", problem, c.Command.HelpName, strings.Join(names, ", ")))
}

// Args returns the arguments, which must number from least to most.
func Args(c *cli.Context, least, most int) ([]string, error) {
	args := c.Args().Slice()
	usage := strings.TrimSpace(c.Command.HelpName + " " + c.Command.ArgsUsage)
	switch {
	case len(args) < least:
		return nil, Usage(fmt.Errorf("an argument is missing; usage: %s", usage))
	case len(args) > most:
		return nil, Usage(fmt.Errorf("too many arguments; usage: %s", usage))
	case slices.Contains(args, ""):
		return nil, Usage(fmt.Errorf("an argument is empty; usage: %s", usage))
	}
	return args, nil
}

// Log returns the logger of a command that runs until it is stopped. Such a
// command also outlives whatever reads its output.
func Log() *slog.Logger {
	SurviveBrokenPipe()
	return slog.New(slog.NewTextHandler(os.Stderr, nil))
}

// DieOnSignal is the Before of a command that has nothing to undo, and may be
// stuck writing to a pipe where no context reaches it.
func DieOnSignal(*cli.Context) error {
	signal.Reset(syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	return nil
}

// SurviveBrokenPipe makes a write to a closed stdout or stderr fail, where it
// would end the process. Unlike an ignored signal, this is not inherited.
func SurviveBrokenPipe() { signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) }

// Warnings returns the logger of a command that does one job and ends.
func Warnings(w io.Writer) *slog.Logger {
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{
		Level: slog.LevelWarn,
		ReplaceAttr: func(groups []string, a slog.Attr) slog.Attr {
			if len(groups) == 0 && a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		},
	}))
}
