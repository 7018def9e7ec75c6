package rpc

import (
	"errors"
	"net/http"
	"strings"

	"example.com/vodplane/internal/wire/problem"
)

// FromGateway reports whether a response is a proxy's word that the process
// behind it did not answer. A process's own 503 is a problem document.
func FromGateway(response *http.Response) bool {
	switch status := response.StatusCode; status {
	case http.StatusBadGateway, http.StatusGatewayTimeout:
		return true
	default:
		return status > http.StatusBadGateway && !strings.HasPrefix(response.Header.Get("Content-Type"), problem.MediaType)
	}
}

// IsFromGateway reports whether an error of Send stands for a response that is FromGateway.
func IsFromGateway(err error) bool {
	_, ok := errors.AsType[gatewayError](err)
	return ok
}

// gatewayError is a response that is FromGateway.
type gatewayError struct{ cause *problem.Error }

func (e gatewayError) Error() string { return e.cause.Error() }
func (e gatewayError) Unwrap() error { return e.cause }
