package serve

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"syscall"
	"testing"
)

// ask returns whether a server takes a request for the operator's. control may change the client's socket.
func ask(t *testing.T, control func(fd int) error, header ...string) bool {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, isOperator(r)) }))
	defer server.Close()
	dialer := net.Dialer{Control: func(_, _ string, socket syscall.RawConn) (err error) {
		if control != nil {
			_ = socket.Control(func(fd uintptr) { err = control(int(fd)) })
		}
		return err
	}}
	r, _ := http.NewRequest(http.MethodGet, server.URL, nil)
	if len(header) > 0 {
		r.Header.Set(header[0], header[1])
		r.Host = r.Header.Get("Host")
	}
	response, err := (&http.Transport{DialContext: dialer.DialContext, DisableKeepAlives: true}).RoundTrip(r)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	answer, _ := io.ReadAll(response.Body)
	return string(answer) == "true"
}

func TestTheOperatorIsTheServersUserAndNoPageOrProxyOfTheirs(t *testing.T) {
	if os.Geteuid() == nobody {
		t.Skip("nobody is never the operator")
	}
	for _, header := range [][]string{nil, {"Sec-Fetch-Site", "none"}, {"Sec-Fetch-Site", "same-origin"}, {"Host", "localhost:7400"}, {"Host", "[::1]:7400"}} {
		if !ask(t, nil, header...) {
			t.Errorf("the server's own user with %q is not the operator", header)
		}
	}
	for _, header := range [][]string{
		{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "http://127.0.0.1:1"}, {"Origin", "null"},
		{"Host", "site.example:7400"}, {"X-Forwarded-For", "192.0.2.1"}, {"Forwarded", "for=192.0.2.1"},
	} {
		if ask(t, nil, header...) {
			t.Errorf("a request with %q passes for the operator's", header)
		}
	}
}

func TestAnotherUserIsNotTheOperator(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give a socket to another user")
	}
	if ask(t, func(fd int) error { return syscall.Fchown(fd, 1234, 1234) }) {
		t.Error("user 1234 passes for the operator")
	}
}

func TestASocketThatWasClosedHasNoOwner(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		listener, err := net.Listen("tcp", address)
		if err != nil {
			t.Skipf("needs %s: %v", address, err)
		}
		defer listener.Close()
		conn, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		from, to := conn.LocalAddr().(*net.TCPAddr).AddrPort(), conn.RemoteAddr().(*net.TCPAddr).AddrPort()
		if user, known := socketOwner(from, to); !known || user != os.Geteuid() {
			t.Errorf("an open socket to %s is of user %d, known %t", to, user, known)
		}
		_ = conn.Close()
		if user, known := socketOwner(from, to); known {
			t.Errorf("a closed socket to %s is of user %d", to, user)
		}
	}
}
