package main

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

const (
	imports = "import numpy, scipy.stats, pandas, sklearn.ensemble, matplotlib.pyplot"

	heavySource = `#include <algorithm>
#include <chrono>
#include <filesystem>
#include <future>
#include <iostream>
#include <map>
#include <random>
#include <ranges>
#include <regex>
int main() { std::cout << 6 * 7 << '\n'; }
`
	javaSource = "class Answer { public static void main(String[] args) { System.out.println(6 * 7); } }\n"
)

// A startRow is one job, and what it is measured on.
type startRow struct {
	name, title string
	job         *job
	// recorded is the job whose profile the tree has, if not the row's own.
	recorded *job
	timing   timing
	columns  []column
	targets  []target
}

// A timing says what a reader has done when the clock starts.
type timing int

const (
	cold      timing = iota // nothing
	ready                   // made the mount; bytes still count from before that, and until it has settled
	warmCache               // run the job on an earlier mount
	secondRun               // run the job on this mount
)

// starting is the table of real programs that start from a mount.
func (b *bench) starting(ctx context.Context, s *scope) (heading string, lines []line, _ error) {
	folder, err := realFolder(cmp.Or(b.envs, b.work))
	if err != nil {
		return "", nil, err
	}
	st, err := b.newStarter(s)
	if err != nil {
		return "", nil, err
	}
	shown, done := b.shownColumns(), map[string]cells{}
	for _, r := range startRows(ctx, s, folder, done) {
		var outcomes []*outcome
		found := cells{}
		for _, c := range r.among(shown) {
			found[c] = b.enter(st.contender(r, c), c != rcloneColumn)
			outcomes = append(outcomes, found[c])
		}
		measure := func(ctx context.Context) (string, []*outcome, error) {
			err := within(b.scratch, func(shared *scope) error { return b.takeTurns(ctx, shared, r.name, outcomes) })
			done[r.name] = found
			return r.markdown(shown, found), outcomes, err
		}
		lines = append(lines, line{r.name, measure, func(ctx context.Context) error { return b.prepareAll(ctx, outcomes) }})
	}
	return startHeading(shown), lines, nil
}

// prepareAll leaves only what the contenders keep from row to row: images, published
// trees and warm caches.
func (b *bench) prepareAll(ctx context.Context, outcomes []*outcome) error {
	return within(b.scratch, func(s *scope) error {
		for _, o := range outcomes {
			if !o.running() {
				continue
			}
			if _, err := o.prepare(ctx, s); err != nil {
				return fmt.Errorf("%s: %w", o.name, err)
			}
		}
		return nil
	})
}

// startRows takes the cells of the rows that have been measured, as they come.
func startRows(ctx context.Context, s *scope, folder string, done map[string]cells) []startRow {
	stackWith := func(name, pandas string) *environment {
		return conda(ctx, s, folder, name, "python=3.12", "numpy", "scipy", pandas, "matplotlib-base", "scikit-learn")
	}
	stack, older := stackWith("stack", "pandas>=3"), stackWith("stack-old", "pandas<3")
	python := func(name string, env *environment, code string) *job {
		return newJob(ctx, s, name, env, "python -c "+quote(code), nil)
	}
	pass := python("pass", stack, "pass")
	numpy := python("numpy", stack, "import numpy; print(numpy.__file__, numpy.arange(9).sum())")
	const versioned = imports + "; print(pandas.__file__, pandas.__version__)"
	all, allBefore := python("imports", stack, versioned), python("imports-old", older, versioned)
	small := newJob(ctx, s, "small-file", stack, "/bin/cat lib/python3.12/http/server.py", nil)
	cxx := newJob(ctx, s, "cxx", conda(ctx, s, folder, "cxx", "gxx"),
		`g++ -std=c++20 -static-libstdc++ -static-libgcc ~/heavy.cc -o ~/heavy && ~/heavy`, map[string]string{"heavy.cc": heavySource})
	java := newJob(ctx, s, "java", conda(ctx, s, folder, "java", "openjdk=21"),
		"java ~/Answer.java", map[string]string{"Answer.java": javaSource})

	otherProgram := []target{
		{plainColumn, times(1.5, downloadColumn), 0},
		{plainColumn, times(1, otherColumn), 0},
		{profileColumn, nearFloor, 0},
	}
	fresh := limit{"2 x a fresh profile", func(cells) time.Duration { return 2 * done["imports"].time(profileColumn) }}
	warm := []target{{plainColumn, times(1.3, localColumn), 0}, {profileColumn, times(1.3, localColumn), 0}}
	profileOnly, besideLocal := []column{profileColumn}, []column{localColumn, plainColumn, profileColumn}
	return []startRow{
		{name: "pass", title: "`python -c pass`", job: pass, columns: allColumns, targets: []target{
			{plainColumn, fixed(2 * time.Second), 10 * megabyte}, {profileColumn, fixed(time.Second), 3 * megabyte},
		}},
		{name: "numpy", title: "`import numpy`", job: numpy, columns: allColumns, targets: []target{
			{plainColumn, fixed(6 * time.Second), 47 * megabyte}, {profileColumn, fixed(2 * time.Second), 10 * megabyte},
		}},
		{name: "imports", title: "Imports", job: all, columns: allColumns, targets: []target{
			{plainColumn, times(0.9, downloadColumn), 150 * megabyte}, {profileColumn, times(0.3, downloadColumn), 65 * megabyte},
		}},
		{name: "cxx", title: "`g++` on a header-heavy file", job: cxx, columns: allColumns, targets: otherProgram},
		{name: "java", title: "`java` on a source file", job: java, columns: allColumns, targets: otherProgram},
		{
			name: "subset", title: "`import numpy` under the profile of Imports", job: numpy, recorded: all,
			columns: profileOnly, targets: []target{{profileColumn, fixed(3 * time.Second), 20 * megabyte}},
		},
		{
			name: "stale", title: "Imports under a profile from before pandas was upgraded", job: all, recorded: allBefore,
			columns: profileOnly, targets: []target{{profileColumn, fresh, 0}},
		},
		{
			name: "small-file", title: "One small file, once the mount is ready", job: small, recorded: all, timing: ready,
			columns: []column{plainColumn, profileColumn}, targets: []target{{profileColumn, fixed(450 * time.Millisecond), maxSmallRead << 10}},
		},
		{name: "warm-mount", title: "Imports again on the same mount", job: all, timing: secondRun, columns: besideLocal, targets: warm},
		{name: "warm-cache", title: "Imports on a new mount with a warm cache", job: all, timing: warmCache, columns: besideLocal, targets: warm},
	}
}
