package main

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func measured(took time.Duration, bytes int64) *outcome {
	return &outcome{contender: always(nil), times: []time.Duration{took}, volumes: []volume{{bytes, 7}}}
}

func TestStartTargetsJudgeTimeAndBytesApart(t *testing.T) {
	broken := measured(time.Second, 1)
	broken.err = errors.New("wrong output")
	third := target{profileColumn, times(0.3, downloadColumn), 65 * megabyte}
	for _, c := range []struct {
		target target
		cells  cells
		want   string
	}{
		{third, cells{profileColumn: measured(6*time.Second, 66*megabyte), downloadColumn: measured(20*time.Second, 0)}, "= 6 s met, 65 MB **missed**"},
		{third, cells{profileColumn: measured(7*time.Second, 65*megabyte), downloadColumn: measured(20*time.Second, 0)}, "= 6 s **missed**, 65 MB met"},
		{third, cells{profileColumn: measured(time.Second, 1)}, "0.3 x download-all unknown, 65 MB met"},
		{third, cells{profileColumn: broken, downloadColumn: measured(20*time.Second, 0)}, "= 6 s unknown"},
		{target{plainColumn, fixed(time.Second), 0}, cells{plainColumn: measured(time.Second, 1)}, "No profile: 1 s met"},
		{
			target{profileColumn, nearFloor, 0},
			cells{profileColumn: measured(7*time.Second, 1), localColumn: measured(2*time.Second, 0), floorColumn: measured(0, 25*megabyte)},
			"= 6 s **missed**",
		},
		{target{profileColumn, nearFloor, 0}, cells{profileColumn: measured(1, 1), localColumn: measured(1, 0)}, "unknown"},
	} {
		if got := c.target.judge(c.cells); !strings.HasSuffix(got, c.want) {
			t.Errorf("got %q, which should end in %q", got, c.want)
		}
	}
}

func TestEveryStartRowFitsTheHeadingAndCanJudgeItsTargets(t *testing.T) {
	done := map[string]cells{}
	for _, r := range startRows(t.Context(), &scope{dir: t.TempDir()}, t.TempDir(), done) {
		found := cells{}
		for _, c := range r.columns {
			found[c] = measured(time.Second, megabyte)
		}
		done[r.name] = found
		line := r.markdown(allColumns, found)
		titles, _, _ := strings.Cut(startHeading(allColumns), "\n")
		judged := strings.Count(line, columnTitles[plainColumn]+":") + strings.Count(line, columnTitles[profileColumn]+":")
		if strings.Count(line, "|") != strings.Count(titles, "|") || strings.Contains(line, "unknown") || judged != len(r.targets) {
			t.Errorf("%s\n%s", titles, line)
		}
	}
}

func TestColumnsAreChosenByName(t *testing.T) {
	o, err := parseOptions([]string{"-table", "start", "-columns", "profile,local"})
	must(t, err)
	if got := o.shownColumns(); !slices.Equal(got, []column{localColumn, profileColumn}) {
		t.Errorf("got %v", got)
	}
	if slices.Contains(options{}.shownColumns(), otherColumn) {
		t.Error("another build has a column, though none was given")
	}
	if _, err := parseColumns("local,cfs"); err == nil {
		t.Error("an unknown column was accepted")
	}
	for _, args := range [][]string{{"-columns", "local"}, {"-table", "start", "-columns", "other"}, {"-table", "start", "-size", "0.5"}} {
		if _, err := parseOptions(args); err == nil {
			t.Errorf("%v was accepted", args)
		}
	}
}

func TestSlowContendersRunOnce(t *testing.T) {
	b := &bench{options: options{runs: 3}}
	usual := &outcome{contender: always(func(context.Context, *trial) error { return nil })}
	slow := &outcome{contender: usual.contender}
	slow.once = true
	must(t, b.takeTurns(t.Context(), &scope{dir: t.TempDir()}, "row", []*outcome{slow, usual}))
	if len(slow.times) != 1 || len(usual.times) != 3 {
		t.Errorf("got %d and %d runs, want 1 and 3", len(slow.times), len(usual.times))
	}
}

func needMounts(t *testing.T) {
	t.Helper()
	if out, err := exec.Command("unshare", "--mount", "test", "-w", "/dev/fuse").CombinedOutput(); err != nil {
		t.Skipf("this needs FUSE, and the right to make mounts: %v %s", err, out)
	}
}

func TestAJobSeesOnlyItsCopyAndMustPrintTheSame(t *testing.T) {
	needMounts(t)
	tree := func(text string) string {
		dir := filepath.Join(t.TempDir(), "it's a tree")
		must(t, writeFile(filepath.Join(dir, "f"), []byte(text)))
		return dir
	}
	env := &environment{tree: existing(t.Context(), tree("right"))}
	must(t, within(t.TempDir(), func(s *scope) error {
		honest := newJob(t.Context(), s, "honest", env, "/bin/cat f ~/given; pwd", map[string]string{"given": "!"})
		must(t, honest.run(t.Context(), s, tree("right")))
		if err := honest.run(t.Context(), s, tree("wrong")); err == nil || !strings.Contains(err.Error(), "wrong!") {
			t.Errorf("on a wrong copy: %v", err)
		}
		straying := newJob(t.Context(), s, "straying", env, "/bin/cat "+quote(env.tree.dir+"/f"), nil)
		if err := straying.run(t.Context(), s, tree("right")); err == nil || !strings.Contains(err.Error(), "No such file") {
			t.Errorf("reading the original: %v", err)
		}
		return nil
	}))
}

func TestTheFloorCountsEachTouchedBlockOnceAndCompressed(t *testing.T) {
	needMounts(t)
	source, noise := t.TempDir(), make([]byte, 64*floorBlock)
	rand.NewChaCha8([32]byte{}).Read(noise)
	for name, data := range map[string][]byte{"a/noise": noise, "zeros": make([]byte, floorBlock), "unread": noise} {
		must(t, writeFile(filepath.Join(source, name), data))
	}
	must(t, os.Symlink("a/noise", filepath.Join(source, "link")))
	// Pages 20 and 21 share a block, and page 41 lies in another.
	const reads = `cd "$0" && ls -lR && cat zeros && for page in 20 41 21 20; do dd if=link bs=4096 count=1 skip=$page; done`
	must(t, within(t.TempDir(), func(s *scope) error {
		got, err := floor(s, source, func(dir string) error { return s.run(t.Context(), exec.Command("sh", "-c", reads, dir)) })
		if zeros := got.bytes - 2*floorBlock; got.files != 2 || zeros <= 0 || zeros > 100 {
			t.Errorf("got %+v, want 2 files, with two blocks of noise and a few bytes", got)
		}
		return err
	}))
}

func TestAPauseFollowsAllSetUpAndEndsWithInput(t *testing.T) {
	done := 0
	row := line{setUp: func(context.Context) error { done++; return nil }}
	must(t, pauseAfterSetUp(t.Context(), []line{row, row}, strings.NewReader("\n")))
	if done != 2 {
		t.Errorf("%d of 2 rows were set up", done)
	}
	silent, w := io.Pipe()
	defer w.Close()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := pauseAfterSetUp(ctx, nil, silent); !errors.Is(err, context.Canceled) {
		t.Errorf("with no input, and interrupted: %v", err)
	}
}
