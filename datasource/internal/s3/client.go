package s3

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

const defaultRegion = "us-east-1"

// request is one attempt to do something with the bucket.
type request func(ctx context.Context, client *minio.Core) error

// try makes one attempt, and another at once if its answer shows that the region or the keys were out of date.
func (s *Store) try(ctx context.Context, do request) (err error) {
	for range 3 { // each of the two may need correcting
		var keys credentials.Value
		if keys, err = s.keys.get(ctx); err != nil {
			return err
		}
		region := *s.region.Load()
		if region == "" {
			if region, err = s.askRegion(ctx, keys); err != nil {
				return err
			}
		}
		var client *minio.Core
		if client, err = s.newClient(ctx, region, keys); err != nil {
			return err
		}
		err = do(ctx, client)
		answer, _ := errors.AsType[minio.ErrorResponse](err)
		if named := regionNamedBy(answer); named != "" && named != region {
			s.region.Store(&named)
		} else if named == "" && isWrongRegion(answer) {
			// The configured region may be meant for another service. Take turns with the one that this service gives when asked.
			if s.region.Store(&s.firstRegion); region == s.firstRegion {
				s.region.Store(new(""))
			}
		} else if !isDenial(answer) || !s.keys.replace(ctx, keys) {
			break
		}
	}
	return err
}

// newClient returns a client for one attempt. It is cheap, because the connections
// are the transport's. A client cannot change its region, and some of its calls take no context.
func (s *Store) newClient(ctx context.Context, region string, keys credentials.Value) (*minio.Core, error) {
	return minio.NewCore(s.endpoint.Host, &minio.Options{
		Creds:  credentials.NewStaticV4(keys.AccessKeyID, keys.SecretAccessKey, keys.SessionToken),
		Secure: s.endpoint.Scheme == "https", Transport: answerFilter{ctx, s.transport}, Region: region, BucketLookup: s.addressing,
		MaxRetries: 1, // see send
	})
}

// askRegion needs a permission that few agents have. Without it, the refusal of the next request names the region.
func (s *Store) askRegion(ctx context.Context, keys credentials.Value) (region string, err error) {
	client, err := s.newClient(ctx, "", keys)
	if err == nil {
		region, err = client.GetBucketLocation(ctx, s.bucket)
	}
	if _, unanswered := errors.AsType[*url.Error](err); unanswered {
		return "", err
	}
	region = cmp.Or(region, defaultRegion)
	s.region.Store(&region)
	return region, nil
}

var (
	regionName     = regexp.MustCompile(`^[\w.-]{1,64}$`)
	expectedRegion = regexp.MustCompile(`region .* expecting ['"]([\w.-]+)['"]`)
)

func isWrongRegion(answer minio.ErrorResponse) bool {
	return answer.StatusCode == http.StatusMovedPermanently || answer.Code == minio.AuthorizationHeaderMalformed || strings.HasPrefix(answer.Code, minio.InvalidRegion)
}

// regionNamedBy returns the bucket's region, if a refusal gives it. Some stores do so only in their message.
func regionNamedBy(answer minio.ErrorResponse) string {
	if regionName.MatchString(answer.Region) {
		return answer.Region
	}
	if found := expectedRegion.FindStringSubmatch(answer.Message); found != nil {
		return found[1]
	}
	return ""
}

// answerFilter takes out of the service's answers what an object's owner may have put
// there, and the client would fail on: "Expires: 0", or a key that XML cannot hold.
type answerFilter struct {
	ctx  context.Context
	next http.RoundTripper
}

func (f answerFilter) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := f.next.RoundTrip(r.WithContext(f.ctx))
	if err != nil || response.StatusCode >= http.StatusMultipleChoices {
		return response, err
	}
	for name := range response.Header {
		switch name {
		case "Content-Length", "Content-Range", "Content-Encoding", "Etag", "Last-Modified", storageClassHeader, archiveStatusHeader:
		default:
			delete(response.Header, name)
		}
	}
	if r.URL.Query().Has("list-type") {
		defer response.Body.Close()
		page, err := io.ReadAll(io.LimitReader(response.Body, maxPage))
		if err != nil {
			return nil, err
		}
		response.Body = io.NopCloser(bytes.NewReader(wellFormed(page)))
	}
	return response, nil
}

const (
	// maxPage is several times a page of the longest keys, with every byte escaped.
	maxPage = 32 << 20
	// unspellable stands in a listing for a character that XML forbids. Unicode reserves it for such uses.
	unspellable = '\ufdd0'
)

var characterReference = regexp.MustCompile(`&#(x[0-9a-fA-F]+|[0-9]+);`)

// wellFormed mends the listing of a store that does not URL-encode its keys, although it is asked to.
func wellFormed(page []byte) []byte {
	mark := []byte(string(unspellable))
	page = characterReference.ReplaceAllFunc(page, func(reference []byte) []byte {
		digits, base := string(reference[2:len(reference)-1]), 10
		if hex, isHex := strings.CutPrefix(digits, "x"); isHex {
			digits, base = hex, 16
		}
		if r, err := strconv.ParseInt(digits, base, 32); err != nil || !fitsXML(rune(r)) {
			return mark
		}
		return reference
	})
	return bytes.Map(func(r rune) rune {
		if !fitsXML(r) {
			return unspellable
		}
		return r
	}, bytes.ToValidUTF8(page, mark))
}

func fitsXML(r rune) bool {
	return r == '\t' || r == '\n' || r == '\r' || r >= ' ' && utf8.ValidRune(r) && r != 0xFFFE && r != 0xFFFF
}
