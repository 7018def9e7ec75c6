package rpc

import (
	"errors"
	"net/http"
	"strings"

	"example.com/vodplane/internal/wire/problem"
)

// FromProxy reports whether a response is a proxy's word that the process
// behind it did not answer. A process's own 503 is a problem document.
func FromProxy(response *http.Response) bool {
	switch status := response.StatusCode; status {
	case http.StatusBadGateway, http.StatusGatewayTimeout:
		return true
	default:
		return status > http.StatusBadGateway && !strings.HasPrefix(response.Header.Get("Content-Type"), problem.MediaType)
	}
}

// IsFromProxy reports whether an error of Send stands for a response that is FromProxy.
func IsFromProxy(err error) bool {
	_, ok := errors.AsType[proxyError](err)
	return ok
}

// proxyError is a response that is FromProxy.
type proxyError struct{ cause *problem.Error }

func (e proxyError) Error() string { return e.cause.Error() }
func (e proxyError) Unwrap() error { return e.cause }
