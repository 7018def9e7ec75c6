package testcluster

import (
	"net"
	"os"
	"testing"
)

func TestTheCallerOfAConnectionIsFoundUntilItHangsUp(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	caller, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	socket := farSocket(conn)
	if !hasSocket(os.Getpid(), socket) {
		t.Errorf("this process is not found to hold %q", socket)
	}
	if _ = caller.Close(); hasSocket(os.Getpid(), socket) || farSocket(conn) != "" {
		t.Errorf("%q is still found after it was closed", socket)
	}
}
