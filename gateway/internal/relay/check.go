package relay

import (
	"errors"
	"net/http"
	"strconv"
	"strings"

	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/wire/player"
)

// A proxy or a cache may stand in front of an agent. So no answer is passed on
// before its ETag and its range have shown it to be the one that was asked for.

var (
	errOtherVersion = errors.New("its answer is of another file or version, or a proxy in front of it drops the ETag")
	errOtherRange   = errors.New("its answer is not the range that was asked for")
)

// tagOf returns an answer's ETag as the agent gave it, although a proxy may have marked it as weak.
func tagOf(answer *upstream.Response) string {
	return strings.TrimPrefix(answer.Header.Get("Etag"), "W/")
}

// rangeOf returns the bytes that an answer of 200 or 206 holds, and the size of their file.
func rangeOf(answer *upstream.Response) (held player.Range, size int64, ok bool) {
	if answer.Status == http.StatusOK {
		return player.Range{End: answer.Length}, answer.Length, answer.Length >= 0
	}
	rest, ok := strings.CutPrefix(answer.Header.Get("Content-Range"), "bytes ")
	numberBefore := func(mark string) int64 {
		var text string
		text, rest, _ = strings.Cut(rest, mark)
		n, err := strconv.ParseInt(text, 10, 64)
		ok = ok && err == nil
		return n
	}
	held.Start = numberBefore("-")
	held.End = numberBefore("/") + 1
	size = numberBefore(" ")
	return held, size, ok && answer.Status == http.StatusPartialContent && held.End-held.Start == answer.Length
}

// checkRange checks an answer of 200 or 206 against a Range header, which may be empty. The whole file answers any.
func checkRange(answer *upstream.Response, header string) error {
	held, size, ok := rangeOf(answer)
	if ok && answer.Status == http.StatusPartialContent {
		wanted := player.Ranges(header, size)
		ok = len(wanted) == 1 && wanted[0] == held
	}
	if !ok {
		return errOtherRange
	}
	return nil
}

// checkPart checks that an answer is exactly a range of the file that has an ETag and a size.
func checkPart(answer *upstream.Response, etag string, size int64, wanted player.Range) error {
	if tagOf(answer) != etag {
		return errOtherVersion
	}
	if held, of, ok := rangeOf(answer); !ok || held != wanted || of != size {
		return errOtherRange
	}
	return nil
}

// accept returns an answer, or closes it if its check has failed.
func accept(answer *upstream.Response, failure error) (*upstream.Response, error) {
	if failure != nil {
		answer.Close()
		return nil, failure
	}
	return answer, nil
}

func rangeHeader(r player.Range) http.Header {
	return http.Header{"Range": {"bytes=" + strconv.FormatInt(r.Start, 10) + "-" + strconv.FormatInt(r.End-1, 10)}}
}
