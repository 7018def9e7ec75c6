package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

// keyChain finds the keys that the operator has configured. Keys that are
// configured and cannot be had are an error, and never make the agent anonymous.
type keyChain struct {
	client *http.Client
	// store is the bucket's endpoint, and region the configured region, which may be empty.
	store  *url.URL
	region string
}

func (c keyChain) retrieve(ctx context.Context, p credentials.Provider) (credentials.Value, error) {
	value, err := p.RetrieveWithCredContext(&credentials.CredContext{Context: ctx, Client: c.client})
	if err == nil && (value.AccessKeyID == "" || value.SecretAccessKey == "") {
		err = errors.New("the answer has no keys")
	}
	return value, rootCause(err)
}

// instanceRole is the only way to a metadata address.
func (c keyChain) instanceRole(ctx context.Context) (credentials.Value, error) {
	endpoint := os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT")
	if os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE") != "" {
		endpoint = cmp.Or(profile{}.endpoint("sts").value, endpoint)
	} else if os.Getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI") != "" {
		endpoint = "" // it would take the place of that URL
	}
	return c.retrieve(ctx, &credentials.IAM{Endpoint: endpoint, Region: c.region})
}

// configured returns the keys of the environment or else of the profile, or empty ones if neither has any.
func (c keyChain) configured(ctx context.Context) (credentials.Value, error) {
	if value, err := environmentKeys(); value.AccessKeyID != "" || err != nil {
		return value, err
	}
	p, err := loadProfile(profileName())
	switch token := os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE"); {
	case err != nil:
		return credentials.Value{}, err
	case p.givesKeys():
		return c.ofProfile(ctx, p, nil)
	case token != "":
		return c.webIdentity(ctx, p, os.Getenv("AWS_ROLE_ARN"), token)
	case !p.exists && p.name != "default":
		return credentials.Value{}, fmt.Errorf("AWS_PROFILE names %q, but there is no such profile", p.name)
	}
	return credentials.Value{}, nil
}

func environmentKeys() (credentials.Value, error) {
	value, err := (&credentials.EnvAWS{}).RetrieveWithCredContext(nil)
	if (value.AccessKeyID == "") != (value.SecretAccessKey == "") {
		err = errors.New("only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set")
	}
	return value, err
}

func (p profile) givesKeys() bool {
	for key, value := range p.values {
		if value != "" && (key == "role_arn" || key == "credential_process" || strings.HasPrefix(key, "sso_") || key == "aws_access_key_id" || key == "aws_secret_access_key") {
			return true
		}
	}
	return false
}

// ofProfile follows a profile's source_profile. The profiles in via have led to it.
func (c keyChain) ofProfile(ctx context.Context, p profile, via []string) (value credentials.Value, err error) {
	switch role := p.get("role_arn"); {
	case !p.givesKeys():
		err = errors.New("it does not exist, or has no keys")
	case role == "", len(via) > 0 && p.get("aws_access_key_id") != "": // a source's own keys come before its role
		value, err = c.retrieve(ctx, &credentials.FileAWSCredentials{Profile: p.name})
	case slices.Contains(via, p.name):
		err = errors.New("source_profile leads in a circle")
	default:
		if value, err = c.assumeRole(ctx, p, via); err != nil {
			err = fmt.Errorf("role_arn %s: %w", role, err)
		}
	}
	if err != nil {
		err = fmt.Errorf("profile %q: %w", p.name, err)
	}
	return value, err
}

func (c keyChain) assumeRole(ctx context.Context, p profile, via []string) (source credentials.Value, err error) {
	switch from := p.get("credential_source"); {
	case p.get("mfa_serial") != "":
		err = errors.New("it has an mfa_serial, and an agent cannot ask for a code")
	case p.get("web_identity_token_file") != "":
		return c.webIdentity(ctx, p, p.get("role_arn"), p.get("web_identity_token_file"))
	case p.get("source_profile") != "":
		var next profile
		if next, err = loadProfile(p.get("source_profile")); err == nil {
			source, err = c.ofProfile(ctx, next, append(via, p.name))
		}
	case from != "":
		err = fmt.Errorf("credential_source %s is not supported: give a source_profile, or use the machine's own role with --instance-role", from)
	default:
		err = errors.New("it has neither a source_profile nor a web_identity_token_file")
	}
	if err != nil {
		return credentials.Value{}, err
	}
	return c.retrieve(ctx, &credentials.STSAssumeRole{STSEndpoint: c.tokenService(p), Options: credentials.STSAssumeRoleOptions{
		AccessKey: source.AccessKeyID, SecretKey: source.SecretAccessKey, SessionToken: source.SessionToken, Location: cmp.Or(c.region, defaultRegion),
		RoleARN: p.get("role_arn"), RoleSessionName: cmp.Or(p.get("role_session_name"), "vodplane"), ExternalID: p.get("external_id"),
	}})
}

func (c keyChain) webIdentity(ctx context.Context, p profile, role, tokenFile string) (credentials.Value, error) {
	return c.retrieve(ctx, &credentials.STSWebIdentity{STSEndpoint: c.tokenService(p), RoleARN: role, GetWebIDTokenExpiry: func() (*credentials.WebIdentityToken, error) {
		token, err := os.ReadFile(tokenFile)
		return &credentials.WebIdentityToken{Token: strings.TrimSpace(string(token))}, err
	}})
}

// tokenService returns the URL of STS. It is Amazon's only if the bucket is.
func (c keyChain) tokenService(p profile) string {
	switch configured := p.endpoint("sts").value; {
	case configured != "":
		return configured
	case !s3utils.IsAmazonEndpoint(*c.store):
		return c.store.String()
	case strings.HasPrefix(c.region, "cn-"):
		return "https://sts." + c.region + ".amazonaws.com.cn"
	}
	return "https://sts." + cmp.Or(c.region, defaultRegion) + ".amazonaws.com"
}
