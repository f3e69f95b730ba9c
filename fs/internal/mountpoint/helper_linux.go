package mountpoint

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"
)

// findHelper locates the set-uid program that mounts for ordinary users.
func findHelper() (string, error) {
	names := []string{"fusermount3", "fusermount"}
	if os.Getenv("PATH") == "" { // as under mount(8) and some service managers
		names = []string{"/usr/bin/fusermount3", "/bin/fusermount3"}
	}
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("fusermount3 is not on PATH; install the fuse3 package (cfs get works without it)")
}

// runHelper runs the helper, giving it socket if that is not nil, and turns
// what it prints on failure into a one-line error.
func runHelper(socket *os.File, args ...string) error {
	helper, err := findHelper()
	if err != nil {
		return err
	}
	cmd := exec.Command(helper, args...)
	cmd.Env = []string{"LC_ALL=C"}
	if socket != nil {
		cmd.ExtraFiles = []*os.File{socket}
		cmd.Env = append(cmd.Env, "_FUSE_COMMFD=3")
	}
	output, err := cmd.CombinedOutput()
	said := strings.Join(strings.Fields(string(output)), " ")
	switch {
	case err == nil:
		return nil
	case strings.HasSuffix(said, "resource busy"), strings.HasSuffix(said, "Resource busy"):
		return unix.EBUSY
	case said == "":
		return fmt.Errorf("%s: %w", helper, err)
	default:
		return errors.New(said)
	}
}

// mountByHelper has the helper mount path and hand back the connection.
func mountByHelper(path string, opts Options) (int, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, fmt.Errorf("make a socket for fusermount3: %w", err)
	}
	defer unix.Close(pair[0])
	theirs := os.NewFile(uintptr(pair[1]), "fusermount3")
	defer theirs.Close()

	source := strings.NewReplacer(`\`, `\\`, `,`, `\,`).Replace(opts.Source)
	options := "ro,nosuid,nodev,default_permissions,subtype=" + subtype + ",fsname=" + source
	if opts.AllowOther {
		options += ",allow_other"
	}
	if opts.NoExec {
		options += ",noexec"
	}
	if err := runHelper(theirs, "-o", options, "--", path); err != nil {
		return 0, err
	}
	return receiveFD(pair[0])
}

func receiveFD(socket int) (int, error) {
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := unix.Recvmsg(socket, make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC|unix.MSG_DONTWAIT)
	if err != nil {
		return 0, fmt.Errorf("receive the connection from fusermount3: %w", err)
	}
	if messages, err := unix.ParseSocketControlMessage(control[:n]); err == nil && len(messages) == 1 {
		if fds, err := unix.ParseUnixRights(&messages[0]); err == nil && len(fds) == 1 {
			return fds[0], nil
		}
	}
	return 0, errors.New("fusermount3 sent no connection; reinstall the fuse3 package")
}
