package s3

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

// signedWith returns the access key and the region of a request's signature, if it has one.
func signedWith(r *http.Request) (key, region string) {
	if found := regexp.MustCompile(`Credential=([^/]+)/\d+/([^/]+)/`).FindStringSubmatch(r.Header.Get("Authorization")); found != nil {
		return found[1], found[2]
	}
	return "", ""
}

func setKeys(t *testing.T) {
	t.Setenv("AWS_ACCESS_KEY_ID", "variable")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "secret")
}

// checked returns the last request of a check that succeeds.
func (s *service) checked(store *Store) *http.Request {
	s.t.Helper()
	_, err := store.Check(s.t.Context())
	must(s.t, err)
	requests := s.taken()
	return requests[len(requests)-1]
}

func TestTheRegionThatTheServiceNamesIsFollowed(t *testing.T) {
	for name, answer := range map[string]func(http.ResponseWriter, *http.Request){
		"in a header": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("X-Amz-Bucket-Region", "eu-west-2")
			refuse(w, http.StatusMovedPermanently, "PermanentRedirect", "")
		},
		"in a field": func(w http.ResponseWriter, _ *http.Request) {
			refuse(w, http.StatusBadRequest, "AuthorizationHeaderMalformed", "<Region>eu-west-2</Region>")
		},
		"in a message": func(w http.ResponseWriter, _ *http.Request) {
			refuse(w, http.StatusBadRequest, "AuthorizationHeaderMalformed", "<Message>the region 'x' is wrong; expecting 'eu-west-2'</Message>")
		},
	} {
		for _, configured := range []string{"", "us-west-1"} {
			t.Run(name+" "+configured, func(t *testing.T) {
				s := newService(t, "film.mp4")
				setKeys(t)
				s.intercept = func(w http.ResponseWriter, r *http.Request) bool {
					_, region := signedWith(r)
					wrong := region != "eu-west-2" && !r.URL.Query().Has("location")
					if wrong {
						answer(w, r)
					}
					return wrong
				}
				store := s.open(Config{Endpoint: s.URL, Region: configured})
				s.checked(store)
				if must(t, store.readOneByte(t.Context(), objectsAt("film.mp4")[0])); len(s.taken()) != 1 {
					t.Error("the region was not remembered")
				}
			})
		}
	}
}

func TestAServiceThatRefusesTheRegionAndNamesNoneIsAsked(t *testing.T) {
	s := newService(t)
	setKeys(t)
	s.intercept = func(w http.ResponseWriter, r *http.Request) bool {
		switch _, region := signedWith(r); {
		case r.URL.Query().Has("location"):
			fmt.Fprint(w, "<LocationConstraint>auto</LocationConstraint>")
		case region != "auto":
			refuse(w, http.StatusBadRequest, "InvalidRegionName", "")
		default:
			return false
		}
		return true
	}
	s.checked(s.open(Config{Endpoint: s.URL, Region: "eu-west-2"}))
}

func TestSettingsComeFromFlagsThenVariablesThenTheProfile(t *testing.T) {
	s := newService(t)
	setKeys(t)
	expect := func(c Config, wantURL, wantRegion string) {
		t.Helper()
		r := s.checked(s.open(c))
		if _, region := signedWith(r); r.Host+r.URL.Path != wantURL || region != wantRegion {
			t.Errorf("got %s%s in %s, want %s in %s", r.Host, r.URL.Path, region, wantURL, wantRegion)
		}
	}
	writeShared(t, "config", `
[default]
region = one
endpoint_url = http://default.test
[profile other]
region = two
endpoint_url = http://other.test
services = own
[services own]
s3 =
  endpoint_url = http://services.test
`)
	expect(Config{}, "default.test/videos/", "one")
	t.Setenv("AWS_PROFILE", "other")
	expect(Config{}, "services.test/videos/", "two")
	t.Setenv("AWS_ENDPOINT_URL", "http://all.test")
	t.Setenv("AWS_DEFAULT_REGION", "three")
	expect(Config{}, "all.test/videos/", "three")
	t.Setenv("AWS_ENDPOINT_URL_S3", "http://s3.test")
	t.Setenv("AWS_REGION", "four")
	expect(Config{}, "s3.test/videos/", "four")
	expect(Config{Endpoint: "http://flag.test", Region: "five", Addressing: "host"}, "videos.flag.test/", "five")

	t.Setenv("AWS_ENDPOINT_URL_S3", "s3.test")
	for cause, c := range map[string]Config{
		"AWS_ENDPOINT_URL_S3 must be a URL": {},
		"give auto, path or host":           {Endpoint: s.URL, Addressing: "dns"},
		"has none":                          {Endpoint: s.URL, Addressing: "host"},
	} {
		c.Bucket = "videos"
		if _, err := New(c); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
