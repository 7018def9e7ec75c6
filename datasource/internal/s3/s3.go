// Package s3 is the store of an archive that is a bucket, at Amazon or at any service that speaks its protocol.
package s3

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

// Config says where a bucket is.
type Config struct {
	Bucket, Prefix string
	// An empty Endpoint or Region is taken from the environment or the profile, as Amazon's tools do.
	Endpoint, Region string
	// Addressing says where a URL names the bucket: "path", "host", or else "auto" or nothing.
	Addressing string
	// InstanceRole takes the credentials of the machine or the container.
	InstanceRole bool
	// Trouble hears of each fault that is worked around by trying again. It must not block.
	Trouble func(error)
}

// Store implements objectarchive.Store and objectarchive.Confirmer.
type Store struct {
	bucket, prefix string
	endpoint       *url.URL
	addressing     minio.BucketLookupType
	transport      *http.Transport
	keys           *keys
	trouble        func(error)
	// region is firstRegion until the service names another. While it is empty, the service is asked.
	region      atomic.Pointer[string]
	firstRegion string
	// frozen has the paths that were listed as readable, and then proved to be in cold storage.
	frozen sync.Map
}

// New checks the settings. It sends no request.
func New(c Config) (*Store, error) {
	if c.Bucket == "" {
		return nil, errors.New("an s3 agent needs --bucket")
	}
	err := s3utils.CheckValidBucketName(c.Bucket)
	if err != nil {
		return nil, fmt.Errorf("--bucket %q: give only the bucket's name, and a folder in it as --prefix: %w", c.Bucket, err)
	}
	s := &Store{bucket: c.Bucket, trouble: c.Trouble}
	if s.prefix = strings.Trim(c.Prefix, "/"); s.prefix != "" {
		s.prefix += "/"
	}
	chosen, _ := loadProfile(profileName()) // it is for the credentials to report what is wrong with it, if they need it
	endpoint := cmp.Or(setting{"--endpoint", c.Endpoint}.ifSet(), chosen.endpoint("s3"), setting{value: "https://s3.amazonaws.com"})
	if s.endpoint, err = endpoint.url(); err != nil {
		return nil, err
	}
	if s.addressing, err = addressingOf(c.Addressing, s.endpoint); err != nil {
		return nil, err
	}
	if s.transport, err = minio.DefaultTransport(s.endpoint.Scheme == "https"); err != nil {
		return nil, err
	}
	s.transport.MaxIdleConnsPerHost = s.transport.MaxIdleConns // each viewer of a package comes back for every segment
	region := cmp.Or(c.Region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"), chosen.get("region"))
	s.firstRegion = cmp.Or(c.Region, s3utils.GetRegionFromURL(*s.endpoint), region)
	s.region.Store(&s.firstRegion)
	chain := keyChain{client: &http.Client{Transport: s.transport}, store: s.endpoint, region: region}
	if s.keys = (&keys{fetch: chain.configured, trouble: c.Trouble}); c.InstanceRole {
		s.keys.fetch = chain.instanceRole
	}
	return s, nil
}

func addressingOf(name string, endpoint *url.URL) (minio.BucketLookupType, error) {
	switch name {
	case "", "auto":
		return minio.BucketLookupAuto, nil
	case "path":
		return minio.BucketLookupPath, nil
	case "host":
		if s3utils.IsValidIP(endpoint.Hostname()) {
			return 0, fmt.Errorf("--addressing host puts the bucket before the endpoint's host name, but %s has none", endpoint)
		}
		return minio.BucketLookupDNS, nil
	}
	return 0, fmt.Errorf("--addressing %q: give auto, path or host", name)
}

func (s *Store) String() string { return strings.TrimSuffix("s3://"+s.bucket+"/"+s.prefix, "/") }
