package main

import (
	"context"
	"fmt"
	"html"
	"net/netip"
	"net/url"
	"os"
	"os/exec"
	"path"
	"path/filepath"
)

var localDisk = service{name: "local disk", serve: func(_ context.Context, _ *scope, in *input) (mounter, error) {
	return func(context.Context, *scope) (string, error) { return in.dir, nil }, nil
}}

// local is a peer that needs no server: each run times the same commands.
func local(name string, in *input, commands func(*scope) []*exec.Cmd, needs ...string) contender {
	return contender{name: name, needs: needs, prepare: func(context.Context, *scope) (attempt, error) {
		_, err := in.open()
		return func(ctx context.Context, t *trial) error { return t.timeCommands(ctx, commands(t.scope)...) }, err
	}}
}

func copying(in *input) contender {
	return local("`cp` + `sync`", in, func(s *scope) []*exec.Cmd {
		// A reflink would write no data.
		return []*exec.Cmd{exec.Command("cp", "-r", "--reflink=never", in.dir, s.path("copy")), exec.Command("sync")}
	})
}

func squashing(in *input) contender {
	return local("mksquashfs", in, func(s *scope) []*exec.Cmd {
		return []*exec.Cmd{mksquashfs(in, s.path("image")), exec.Command("sync")}
	}, "mksquashfs")
}

func mksquashfs(in *input, image string) *exec.Cmd {
	return exec.Command("mksquashfs", in.dir, image, "-comp", "zstd", "-Xcompression-level", "3", "-quiet", "-no-progress")
}

func (at site) sshfs() service {
	serve := func(ctx context.Context, s *scope, in *input) (mounter, error) {
		addr, err := at.listen(ctx, s, func(addr netip.AddrPort) (*exec.Cmd, error) {
			// With nofork, sftp-server has the socket itself and socat copies nothing.
			return at.server.command("socat",
				fmt.Sprintf("TCP-LISTEN:%d,bind=%s,reuseaddr,nodelay,fork", addr.Port(), addr.Addr()),
				"EXEC:"+locate("sftp-server")+" -R,nofork"), nil
		})
		return func(ctx context.Context, s *scope) (string, error) {
			return s.mount(ctx, at.reader.command("sshfs", "-f",
				"-o", fmt.Sprintf("directport=%d,ro,kernel_cache", addr.Port()), fmt.Sprintf("%s:%s", addr.Addr(), in.dir)))
		}, err
	}
	return service{name: "sshfs", needs: []string{"sshfs", "socat", "sftp-server", "ss"}, serve: serve}
}

func (at site) rclone() service {
	serve := func(ctx context.Context, s *scope, in *input) (mounter, error) {
		tree, err := in.open()
		if err != nil {
			return nil, err
		}
		base, err := at.nginx(ctx, s, in.dir, tree)
		return func(ctx context.Context, s *scope) (string, error) {
			return s.mount(ctx, at.reader.command("rclone", "mount", "--config=", "--read-only", "--vfs-cache-mode", "full",
				"--cache-dir", s.path("cache"), "--http-url", base, ":http:"))
		}, err
	}
	return service{name: "rclone", needs: []string{"rclone", "nginx", "ss"}, serve: serve}
}

// Only root's nginx heeds "user"; without it, the workers could not enter the scope.
const nginxConfig = `daemon off; user root; pid nginx.pid; error_log stderr;
events {}
http {
	access_log off; sendfile on; keepalive_requests 1000000;
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	server {
		listen %s;
		root %q;
		location ~ /$ { root lists; types {} default_type text/html; try_files ${uri}.list =404; }
	}
}
`

// nginx serves root and returns its URL. The folders of tree get listings made
// beforehand, since nginx's own leave out names that start with a dot.
func (at site) nginx(ctx context.Context, s *scope, root string, tree manifest) (string, error) {
	prefix, err := os.MkdirTemp(s.dir, "nginx")
	if err != nil {
		return "", err
	}
	for dir, page := range listings(tree) {
		if err := writeFile(filepath.Join(prefix, "lists", dir, ".list"), page); err != nil {
			return "", err
		}
	}
	addr, err := at.listen(ctx, s, func(addr netip.AddrPort) (*exec.Cmd, error) {
		return at.server.command("nginx", "-e", "stderr", "-p", prefix, "-c", "nginx.conf"),
			writeFile(filepath.Join(prefix, "nginx.conf"), fmt.Appendf(nil, nginxConfig, addr, root))
	})
	return fmt.Sprintf("http://%s/", addr), err
}

func listings(tree manifest) map[string][]byte {
	pages := map[string][]byte{}
	for name, it := range tree {
		link := "./" + html.EscapeString(url.PathEscape(path.Base(name)))
		if it.kind.IsDir() {
			link += "/"
			pages[name] = append(pages[name], '\n') // An empty folder has a page too.
		}
		if name != "." {
			pages[path.Dir(name)] = fmt.Appendf(pages[path.Dir(name)], "<a href=\"%s\"></a>\n", link)
		}
	}
	return pages
}
