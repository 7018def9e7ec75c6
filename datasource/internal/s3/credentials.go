package s3

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

// keys implements credentials.Provider. It takes the first of the environment and the shared
// credentials file that has any, or else none. A metadata address is asked only for an instance role.
type keys struct {
	instanceRole bool
	// refused has the keys fetched again, since their file may have been renewed.
	refused   atomic.Bool
	anonymous atomic.Bool

	mu      sync.Mutex
	current credentials.Provider
}

func (k *keys) providers() []credentials.Provider {
	if k.instanceRole {
		return []credentials.Provider{&credentials.IAM{Endpoint: os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT")}}
	}
	return []credentials.Provider{&credentials.EnvAWS{}, &credentials.FileAWSCredentials{}}
}

func (k *keys) RetrieveWithCredContext(cc *credentials.CredContext) (credentials.Value, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.refused.Store(false)
	for _, provider := range k.providers() {
		value, err := provider.RetrieveWithCredContext(cc)
		// A file that nobody has asked for may be missing, or lack a default profile.
		if asked := k.instanceRole || os.Getenv("AWS_PROFILE") != "" || os.Getenv("AWS_SHARED_CREDENTIALS_FILE") != ""; err != nil && asked && (k.instanceRole || !errors.Is(err, fs.ErrNotExist)) {
			return value, fmt.Errorf("%w: %w", errCredentials, rootCause(err))
		}
		if err == nil && value.AccessKeyID != "" && value.SecretAccessKey != "" {
			k.current = provider
			k.anonymous.Store(false)
			return value, nil
		}
	}
	k.current = nil
	k.anonymous.Store(true)
	return credentials.Value{SignerType: credentials.SignatureAnonymous}, nil
}

var errCredentials = errors.New("cannot get the credentials")

func (k *keys) Retrieve() (credentials.Value, error) { return k.RetrieveWithCredContext(nil) }

func (k *keys) IsExpired() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.refused.Load() || k.current != nil && k.current.IsExpired()
}
