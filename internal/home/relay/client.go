package relay

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
)

// A Client is the remote form of a [Service]. It belongs to the server that it
// first reached: once that is gone, every call fails with [ErrGone]. It is safe
// for concurrent use.
type Client struct {
	path   string
	server greeting

	mu   sync.Mutex
	idle []*conn
	open map[*conn]struct{} // nil once closed
}

// A conn is one connection to the server. It carries one call at a time.
type conn struct {
	*net.UnixConn
	r *bufio.Reader
}

// Dial connects to the server at path.
func Dial(ctx context.Context, path string) (*Client, error) {
	first, server, err := dial(ctx, path)
	if err != nil {
		return nil, err
	}
	return &Client{path: path, server: server, idle: []*conn{first}, open: map[*conn]struct{}{first: {}}}, nil
}

func dial(ctx context.Context, path string) (*conn, greeting, error) {
	c := new(conn)
	err := atSocket(path, func(addr *net.UnixAddr) (err error) {
		c.UnixConn, err = net.DialUnix("unix", nil, addr)
		return err
	})
	switch {
	case errors.Is(err, syscall.ENOENT), errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, syscall.EAGAIN):
		return nil, greeting{}, ErrGone
	case err != nil:
		return nil, greeting{}, fmt.Errorf("reach the home's store: %w", err)
	}
	c.r = bufio.NewReader(c.UnixConn)
	var server greeting
	hello, err := c.exchange(ctx, nil)
	if err == nil {
		server, err = unpackJSON[greeting](hello.fields)
	}
	if err != nil {
		c.Close()
		return nil, greeting{}, err
	}
	return c, server, nil
}

// exchange sends request, unless it is nil, and returns the server's next
// message. After an error the connection is of no more use.
func (c *conn) exchange(ctx context.Context, request *message) (reply message, err error) {
	keep := context.AfterFunc(ctx, func() { c.Close() })
	if request != nil {
		err = c.SetWriteDeadline(time.Now().Add(silence))
		if err == nil {
			err = request.write(c.UnixConn)
		}
	}
	for reply.code = codeWorking; err == nil && reply.code == codeWorking; {
		err = c.SetReadDeadline(time.Now().Add(silence))
		if err == nil {
			reply, err = readMessage(c.r)
		}
	}
	switch {
	case !keep():
		return message{}, ctx.Err()
	case err == nil, errors.Is(err, errMalformed), errors.Is(err, dhash.ErrVersion):
		return reply, err
	}
	return message{}, ErrGone
}

// call returns the fields of the reply.
func (c *Client) call(ctx context.Context, op code, fields ...[]byte) ([][]byte, error) {
	conn, err := c.take(ctx)
	if err != nil {
		return nil, err
	}
	reply, err := conn.exchange(ctx, &message{op, fields})
	c.release(conn, err == nil)
	switch {
	case err != nil:
		return nil, err
	case reply.code == codeFailed:
		return nil, parseFailure(reply.fields)
	case reply.code != codeDone:
		return nil, errMalformed
	}
	return reply.fields, nil
}

func (c *Client) take(ctx context.Context) (*conn, error) {
	c.mu.Lock()
	if last := len(c.idle) - 1; last >= 0 {
		defer c.mu.Unlock()
		conn := c.idle[last]
		c.idle = c.idle[:last]
		return conn, nil
	}
	c.mu.Unlock()

	conn, server, err := dial(ctx, c.path)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if server != c.server || c.open == nil {
		conn.Close()
		return nil, ErrGone
	}
	c.open[conn] = struct{}{}
	return conn, nil
}

func (c *Client) release(conn *conn, sound bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if sound && c.open != nil && len(c.idle) < maxIdle {
		c.idle = append(c.idle, conn)
		return
	}
	delete(c.open, conn)
	conn.Close()
}

// Member reports the server's [ServerOptions.Member].
func (c *Client) Member() bool { return c.server.Member }

// Close ends the calls in flight with [ErrGone].
func (c *Client) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for conn := range c.open {
		conn.Close()
	}
	c.idle, c.open = nil, nil
	return nil
}
