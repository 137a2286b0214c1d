<?php

declare(strict_types=1);

namespace SimpleSAML\Module\pactgate\Auth\Process;

use SAML2\Constants;
use SAML2\XML\saml\NameID;
use SimpleSAML\Auth\ProcessingFilter;
use SimpleSAML\Configuration;
use SimpleSAML\Error\Exception;
use SimpleSAML\Logger;

/**
 * Lets through only what pactgate releases. Without a clear answer, the login fails.
 */
class Release extends ProcessingFilter
{
    private string $url;
    private string $tokenFile;
    private float $timeout;
    private ?string $protocol;
    private bool $observe;
    /** @var list<string> */
    private array $sharedClaims;

    /**
     * @param array<string, mixed> $config
     */
    public function __construct(array &$config, mixed $reserved)
    {
        parent::__construct($config, $reserved);
        if (!is_string($config['url'] ?? null) || !is_string($config['token_file'] ?? null)) {
            throw new Exception('pactgate:Release needs `url` and `token_file`.');
        }
        if (!in_array($config['protocol'] ?? null, [null, 'saml', 'oidc'], true)) {
            throw new Exception('The `protocol` of pactgate:Release must be `saml` or `oidc`.');
        }
        $this->url = rtrim($config['url'], '/') . '/api/v1/release';
        $this->tokenFile = $config['token_file'];
        $this->timeout = (float) ($config['timeout'] ?? 3);
        $this->protocol = $config['protocol'] ?? null;
        $this->observe = ($config['observe'] ?? false) === true;
        $this->sharedClaims = (array) ($config['shared_claims'] ?? []);
    }

    /**
     * SimpleSAMLphp 1.19 declares no type for the state, so a subclass cannot declare `array`.
     *
     * @param array<string, mixed> $state
     */
    public function process(mixed &$state): void
    {
        $before = $state;
        try {
            $mode = $this->release($state);
        } catch (\Throwable $error) {
            if (!$this->observe || file_exists($this->stricterMark())) {
                throw $error;
            }
            Logger::warning('This login was not observed: ' . $error->getMessage());
            $mode = 'observe';
        }
        if ($mode === 'observe') {
            $state = $before;
        }
    }

    /**
     * Returns the mode in which pactgate answered.
     *
     * @param array<string, mixed> $state
     */
    private function release(array &$state): string
    {
        $protocol = $this->protocol ?? self::protocol($state);
        $partner = $state['Destination']['entityid'] ?? '';
        if ($partner === '') {
            throw new Exception('This login names no partner, so pactgate:Release releases nothing.');
        }
        return $protocol === 'oidc'
            ? $this->releaseToClient($state, $partner)
            : $this->releaseToService($state, $partner);
    }

    /**
     * @param array<string, mixed> $state
     */
    private static function protocol(array $state): string
    {
        $idpKind = explode(':', $state['core:IdP'] ?? '')[0];
        return match (true) {
            isset($state['Oidc']['RelyingPartyMetadata']) => 'oidc',
            // The adfs module speaks WS-Federation, whose token is a SAML assertion.
            in_array($idpKind, ['saml2', 'saml1', 'adfs'], true) => 'saml',
            default => throw new Exception(
                'This login is neither SAML nor OIDC as far as pactgate:Release can tell, so nothing is released. '
                . 'If it is one of them, set `protocol` to `saml` or `oidc`.'
            ),
        };
    }

    /**
     * @param array<string, mixed> $state
     */
    private function releaseToService(array &$state, string $partner): string
    {
        [$format, $subject] = self::subject($state);
        $login = ['partner' => $partner, 'protocol' => 'saml', 'subject' => $subject, 'subject_format' => $format];
        ['pseudonym' => $pseudonym, 'mode' => $mode] = $this->filter($state['Attributes'], $login);
        if ($pseudonym !== null) {
            // From 2.0 on, the IdP sends a filter's NameID just as it is.
            $nameId = new NameID();
            $nameId->setValue($pseudonym);
            $nameId->setFormat(Constants::NAMEID_PERSISTENT);
            $nameId->setNameQualifier($state['Source']['entityid']);
            $nameId->setSPNameQualifier($partner);
            $state['saml:NameID'] = [Constants::NAMEID_PERSISTENT => $nameId];
            $state['saml:NameIDFormat'] = Constants::NAMEID_PERSISTENT;
        }
        return $mode;
    }

    /**
     * The oidc module makes `sub` from one attribute once the filters have run, and stops if that is gone.
     *
     * @param array<string, mixed> $state
     */
    private function releaseToClient(array &$state, string $partner): string
    {
        $source = Configuration::getOptionalConfig('module_oidc.php')->toArray()['useridattr'] ?? 'uid';
        $subject = isset($state['Attributes'][$source][0]) ? self::text($state['Attributes'][$source][0]) : null;
        $login = ['partner' => $partner, 'protocol' => 'oidc', 'subject' => $subject];
        $answer = $this->filter($state['Attributes'], $login);
        if (isset($answer['pseudonym'])) {
            $state['Attributes'][$source] = [$answer['pseudonym']];
        } elseif ($subject !== null && $answer['mode'] !== 'observe') {
            $this->checkSharing($partner, $source, $answer['mode'] === 'monitor');
            $state['Attributes'][$source] ??= [$subject];
        }
        return $answer['mode'];
    }

    /**
     * The oidc module keeps one set of claims under the user's real identifier, for all the clients that get it.
     * A monitored client may read anything, but what it leaves there must not reach one that is listed.
     */
    private function checkSharing(string $client, string $source, bool $isMonitored): void
    {
        if (!in_array($client, $this->sharedClaims, true) && !($isMonitored && $this->sharedClaims === [])) {
            throw new Exception(
                "The client `$client` would share one set of claims with every other that gets the real `$source`. "
                . 'Withhold that attribute, or list the client under `shared_claims` of pactgate:Release.'
            );
        }
    }

    /**
     * Removes each value that pactgate withholds, and returns its answer.
     *
     * @param array<string, list<mixed>> $attributes
     * @param array<string, ?string> $login The rest of the question.
     * @return array<string, mixed>
     */
    private function filter(array &$attributes, array $login): array
    {
        $parts = fn (mixed $value): array => self::parts($value);
        $texts = fn (array $values): array => array_merge(...array_map($parts, array_values($values)));
        $answer = $this->ask($login + ['attributes' => (object) array_map($texts, $attributes)]);

        // The originals are kept, because a value may be a NameID. Only the user's preferences are new.
        $kept = [];
        foreach ($attributes as $name => $values) {
            $released = $answer['attributes'][$name] ?? [];
            $passes = fn (mixed $value): bool => $released !== [] && array_diff($parts($value), $released) === [];
            $kept[$name] = array_values(array_filter($values, $passes));
        }
        $attributes = array_filter($kept) + array_diff_key($answer['attributes'], $attributes);
        return $answer;
    }

    /**
     * The format and value of the NameID that the IdP will choose, if an earlier filter made it.
     *
     * @param array<string, mixed> $state
     * @return array{?string, ?string}
     */
    private static function subject(array &$state): array
    {
        $formats = [
            $state['saml:NameIDFormat'] ?? null,
            current((array) ($state['Destination']['NameIDFormat'] ?? $state['Source']['NameIDFormat'] ?? [])),
        ];
        $made = $state['saml:NameID'] ?? [];
        // Whichever the IdP chooses in the end, it must not be one that pactgate has not seen.
        $state['saml:NameID'] = [];
        foreach ($formats as $format) {
            if (is_string($format) && isset($made[$format])) {
                $state['saml:NameID'] = [$format => $made[$format]];
                return [$format, self::text($made[$format])];
            }
        }
        return [null, null];
    }

    /**
     * What a rule on `value` must judge. In a value that is XML, that is each text and each attribute.
     *
     * @return list<string>
     */
    private static function parts(mixed $value): array
    {
        $parts = [self::text($value)];
        foreach ($value instanceof \DOMNodeList ? $value : [] as $node) {
            foreach ((new \DOMXPath($node->ownerDocument))->query('.//text() | .//@*', $node) as $part) {
                $parts[] = $part->textContent;
            }
        }
        return $parts;
    }

    private static function text(mixed $value): string
    {
        return match (true) {
            $value instanceof NameID => $value->getValue(),
            $value instanceof \DOMNodeList => implode('', array_column(iterator_to_array($value), 'textContent')),
            default => (string) $value,
        };
    }

    /**
     * @param array<string, mixed> $question
     * @return array{attributes: array<string, list<string>>, pseudonym: ?string, mode: string}
     */
    private function ask(array $question): array
    {
        $token = is_readable($this->tokenFile) ? trim((string) file_get_contents($this->tokenFile)) : '';
        $request = curl_init($this->url);
        curl_setopt_array($request, [
            CURLOPT_POSTFIELDS => json_encode($question, JSON_THROW_ON_ERROR),
            CURLOPT_HTTPHEADER => ["Authorization: Bearer $token", 'Content-Type: application/json', 'Expect:'],
            CURLOPT_RETURNTRANSFER => true,
            CURLOPT_TIMEOUT_MS => (int) ($this->timeout * 1000),
            CURLOPT_PROXY => '',
            CURLOPT_HEADERFUNCTION => function (\CurlHandle $request, string $line): int {
                if ($this->observe && preg_match('/^pactgate-mode: *(\w+)/i', $line, $found) === 1) {
                    $this->markStricter($found[1] !== 'observe');
                }
                return strlen($line);
            },
        ]);
        $body = curl_exec($request);
        $status = curl_getinfo($request, CURLINFO_RESPONSE_CODE);
        $answer = is_string($body) && $status === 200 ? json_decode($body, true) : null;
        if (!is_array($answer['attributes'] ?? null) || !is_string($answer['mode'] ?? null)) {
            $cause = curl_error($request) ?: "status $status";
            throw new Exception("pactgate gave no permit, so nothing is released: $cause");
        }
        return $answer + ['pseudonym' => null];
    }

    /**
     * While this file exists, pactgate was last heard in a stricter mode, and `observe` has no effect.
     */
    private function stricterMark(): string
    {
        return sys_get_temp_dir() . '/pactgate-stricter-' . hash('sha256', $this->url . $this->tokenFile);
    }

    private function markStricter(bool $isStricter): void
    {
        $mark = $this->stricterMark();
        if ($isStricter !== file_exists($mark) && !($isStricter ? @touch($mark) : @unlink($mark))) {
            Logger::warning("pactgate:Release cannot change $mark. Remove `observe` before you enforce.");
        }
    }
}
