package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

// grantRoles answers as STS does, with a key that says who asked for which role.
func grantRoles(w http.ResponseWriter, r *http.Request) bool {
	if r.Method != http.MethodPost {
		return false
	}
	asker, _ := signedWith(r)
	fmt.Fprintf(w, `<%[1]sResponse xmlns="https://sts.amazonaws.com/doc/2011-06-15/"><%[1]sResult><Credentials><AccessKeyId>%s-as-%s</AccessKeyId>`+
		`<SecretAccessKey>secret</SecretAccessKey><Expiration>%s</Expiration></Credentials></%[1]sResult></%[1]sResponse>`,
		r.FormValue("Action"), asker+r.FormValue("WebIdentityToken"), r.FormValue("RoleArn"), time.Now().Add(time.Hour).Format(time.RFC3339))
	return true
}

func TestAProfileIsUsedOrRefusedByName(t *testing.T) {
	for name, c := range map[string]struct{ config, key, refusal string }{
		"base":     {key: "user"},
		"public":   {config: "region = here"},
		"role":     {config: "role_arn = reader\nsource_profile = base", key: "user-as-reader"},
		"chain":    {config: "role_arn = reader\nsource_profile = middle\n[profile middle]\nrole_arn = staff\nsource_profile = base", key: "user-as-staff-as-reader"},
		"own":      {config: "role_arn = reader\nsource_profile = own\naws_access_key_id = self\naws_secret_access_key = secret", key: "self-as-reader"},
		"web":      {config: "role_arn = reader\nweb_identity_token_file = TOKEN", key: "pod-as-reader"},
		"circle":   {config: "role_arn = reader\nsource_profile = circle", refusal: "in a circle"},
		"orphan":   {config: "role_arn = reader\nsource_profile = gone", refusal: `profile "gone": it does not exist`},
		"bare":     {config: "role_arn = reader", refusal: `profile "bare": role_arn reader: it has neither`},
		"mfa":      {config: "role_arn = reader\nsource_profile = base\nmfa_serial = 1", refusal: "mfa_serial"},
		"machine":  {config: "role_arn = reader\ncredential_source = Ec2InstanceMetadata", refusal: "--instance-role"},
		"half":     {config: "aws_access_key_id = half", refusal: `profile "half"`},
		"garbled":  {config: "a secret by itself", refusal: "config has a line that is neither"},
		"mistyped": {refusal: `AWS_PROFILE names "mistyped"`},
	} {
		t.Run(name, func(t *testing.T) {
			s := newService(t)
			s.intercept = grantRoles
			writeShared(t, "credentials", "[base]\naws_access_key_id = user\naws_secret_access_key = secret\n")
			if c.config != "" {
				writeShared(t, "config", "[profile "+name+"]\n"+strings.ReplaceAll(c.config, "TOKEN", writeShared(t, "token", "pod\n")))
			}
			t.Setenv("AWS_PROFILE", name)
			t.Setenv("AWS_ENDPOINT_URL_STS", s.URL)
			if c.refusal == "" {
				if key, _ := signedWith(s.checked(s.store())); key != c.key {
					t.Errorf("the request is signed by %q, want %q", key, c.key)
				}
			} else if _, err := s.store().Check(t.Context()); err == nil || !strings.Contains(err.Error(), c.refusal) || len(s.taken()) > 0 {
				t.Errorf("got %v, want %q and no request", err, c.refusal)
			}
		})
	}
}

func TestARequestWhoseKeysAreRefusedGoesOnWithThoseOfTheRenewedFile(t *testing.T) {
	s := newService(t)
	var valid atomic.Pointer[string]
	s.intercept = func(w http.ResponseWriter, r *http.Request) bool {
		key, _ := signedWith(r)
		if key != *valid.Load() {
			refuse(w, http.StatusBadRequest, "ExpiredToken", "")
		}
		return key != *valid.Load()
	}
	store := s.store()
	for _, key := range []string{"old", "new"} {
		valid.Store(&key)
		writeShared(t, "credentials", "[default]\naws_secret_access_key = secret\naws_access_key_id = "+key)
		store.keys.fetched = time.Time{} // as if the pause had passed
		s.checked(store)
	}
}

func TestKeysServeUntilTheyExpireWhateverBecomesOfTheirRenewal(t *testing.T) {
	for name, fault := range map[string]func(){"it fails": func() {}, "it hangs": func() { time.Sleep(time.Minute) }} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var broken atomic.Bool
				var troubles atomic.Int64
				k := &keys{trouble: func(error) { troubles.Add(1) }, fetch: func(context.Context) (credentials.Value, error) {
					if broken.Load() {
						fault()
						return credentials.Value{}, errors.New("outage")
					}
					return credentials.Value{AccessKeyID: "key", Expiration: time.Now().Add(time.Hour)}, nil
				}}
				useFor := func(d time.Duration) {
					for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(10 * time.Second) {
						asked := time.Now()
						if value, err := k.get(t.Context()); err != nil || !value.Expiration.After(asked) || time.Since(asked) > 0 {
							t.Fatalf("after %s a request got %+v and %v", time.Since(asked), value, err)
						}
					}
				}
				useFor(3 * time.Hour)
				synctest.Wait()
				broken.Store(true)
				if useFor(time.Until(k.value.Expiration)); troubles.Load() == 0 {
					t.Error("the operator is not told")
				}
				if _, err := k.get(t.Context()); !errors.Is(err, errCredentials) {
					t.Errorf("with expired keys a request got %v", err)
				}
				broken.Store(false)
				time.Sleep(time.Minute)
				useFor(time.Minute)
			})
		})
	}
}
