package testbed

import (
	"os"
	"os/exec"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// sample makes a tree, applies change, and gives every name the same mtime.
func sample(t *testing.T, change string) string {
	t.Helper()
	dir := t.TempDir()
	script := exec.Command("sh", "-ec", `
		mkdir sub; echo one > file; echo same > a; echo same > b; ln a a2; ln b b2; ln -s file link
		poke() { printf x | dd of=sparse bs=1 seek=$1 conv=notrunc; }
		poke 9000000
		`+change+`
		find . -exec touch -h -d @1000000000 {} +`)
	script.Dir = dir
	if output, err := script.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return dir
}

func TestCompareSeesEachDifference(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the sample needs GNU touch")
	}
	original := sample(t, "")
	if err := Compare(original, sample(t, "")); err != nil {
		t.Fatalf("equal trees: %v", err)
	}
	changed := make(map[string]string)
	for _, change := range []string{
		"echo two > file", "echo >> file", "chmod u+s file", "chmod +t sub", "chmod 711 .",
		"touch sub/extra", "rm file", "mv file File", "rm file; mkdir file",
		"ln -sf elif link", "ln -f a b2; ln -f b a2", "poke 5000000",
	} {
		changed[change] = sample(t, change)
	}
	changed["mtime"], changed["attribute"] = sample(t, ""), sample(t, "")
	later := unix.Timespec{Sec: 1e9, Nsec: 1}
	if err := unix.UtimesNano(changed["mtime"]+"/sub", []unix.Timespec{later, later}); err != nil {
		t.Fatal(err)
	}
	if err := unix.Setxattr(changed["attribute"]+"/file", "user.a", nil, 0); err != nil {
		t.Fatal(os.NewSyscallError("setxattr", err))
	}
	for change, dir := range changed {
		if Compare(original, dir) == nil || Compare(dir, original) == nil {
			t.Errorf("not seen: %s", change)
		}
	}
}
