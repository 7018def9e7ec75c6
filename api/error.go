package api

import (
	"example.com/vodplane/internal/wire/problem"
)

// Error is an RFC 9457 problem document, with the fields Status, Code, Title,
// Detail and RetryAfter (in seconds). Every refusal from a Client is an *Error.
type Error = problem.Error

// Code is the stable name of a kind of failure.
type Code = problem.Code

// The codes, with their usual statuses.
const (
	CodeSaturated      = problem.Saturated    // 503: every copy is busy
	CodeStaging        = problem.Staging      // 503: the title is on its way to disk
	CodeUnavailable    = problem.Unavailable  // 503: no copy, or no agent, can be reached
	CodeNoLeader       = problem.NoLeader     // 503: changes and consistent reads need a quorum
	CodeInvalid        = problem.Invalid      // 400 or 422: the request is malformed
	CodeNotFound       = problem.NotFound     // 404
	CodeConflict       = problem.Conflict     // 409: the cluster's state forbids it
	CodeNoRoom         = problem.NoRoom       // 507: the title fits nowhere
	CodeOverLimit      = problem.OverLimit    // 413: past a stated limit
	CodeTooManyTickets = problem.TooMany      // 429: the client has too many unused tickets
	CodeUnauthorized   = problem.Unauthorized // 401: no valid token or link
	CodeForbidden      = problem.Forbidden    // 403: the role or the origin may not do this
	CodeBadTicket      = problem.BadTicket    // 403: the ticket is forged or expired
	CodeGone           = problem.Gone         // 410: the stream was ended
	CodeInternal       = problem.Internal     // 500
)

// HasCode reports whether err is, or wraps, an *Error with the code.
func HasCode(err error, code Code) bool { return problem.Is(err, code) }
