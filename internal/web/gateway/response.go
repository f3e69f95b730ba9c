package gateway

import (
	"net"
	"net/http"
	"time"
)

// A response holds back its status until there is a body to go with it, so that a
// failure before then can still be told as one.
type response struct {
	http.ResponseWriter
	status int
	begun  bool
}

func (r *response) WriteHeader(status int) { r.status = status }

func (r *response) Write(p []byte) (int, error) {
	r.begin()
	// A client that stops reading would keep its version open for ever. A deadline
	// fails to be set only where the write fails too.
	_ = http.NewResponseController(r.ResponseWriter).SetWriteDeadline(time.Now().Add(patience))
	return r.ResponseWriter.Write(p)
}

func (r *response) begin() {
	if !r.begun {
		r.begun = true
		r.ResponseWriter.WriteHeader(r.status)
	}
}

// fail ends the response so that no client can take it for whole.
func (r *response) fail() {
	if !r.begun {
		refuse(r.ResponseWriter, http.StatusServiceUnavailable, "this cannot be read from the ring now; the gateway's log says why")
		return
	}
	// To HTTP/1.0, an orderly close is the end of a listing. A reset is not.
	if conn, _, err := http.NewResponseController(r.ResponseWriter).Hijack(); err == nil {
		if tcp, ok := conn.(*net.TCPConn); ok {
			_ = tcp.SetLinger(0) // The connection ends either way.
		}
		conn.Close()
	}
	panic(http.ErrAbortHandler)
}

// refuse answers with an error, in place of whatever the headers so far describe.
func refuse(w http.ResponseWriter, status int, why string) {
	for _, name := range []string{"Etag", "Last-Modified", "Content-Range", "Accept-Ranges"} {
		w.Header().Del(name)
	}
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, why, status)
}
