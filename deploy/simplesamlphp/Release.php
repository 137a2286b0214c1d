<?php

declare(strict_types=1);

namespace SimpleSAML\Module\pactgate\Auth\Process;

use SAML2\Constants;
use SAML2\XML\saml\NameID;
use SimpleSAML\Auth\ProcessingFilter;
use SimpleSAML\Error\Exception;

/**
 * Lets through only what pactgate releases. Without a clear answer, the login fails.
 */
class Release extends ProcessingFilter
{
    private string $url;
    private string $tokenFile;
    private float $timeout;

    /**
     * @param array<string, mixed> $config
     */
    public function __construct(array &$config, mixed $reserved)
    {
        parent::__construct($config, $reserved);
        if (!is_string($config['url'] ?? null) || !is_string($config['token_file'] ?? null)) {
            throw new Exception('pactgate:Release needs `url` and `token_file`.');
        }
        $this->url = rtrim($config['url'], '/') . '/api/v1/release';
        $this->tokenFile = $config['token_file'];
        $this->timeout = (float) ($config['timeout'] ?? 3);
    }

    /**
     * SimpleSAMLphp 1.19 declares no type for the state, so a subclass cannot declare `array`.
     *
     * @param array<string, mixed> $state
     */
    public function process(mixed &$state): void
    {
        $offered = $state['Attributes'];
        [$format, $subject] = self::subject($state);
        $texts = fn (array $values): array => array_values(array_map([self::class, 'text'], $values));
        $answer = $this->ask([
            'partner' => $state['Destination']['entityid'],
            'attributes' => (object) array_map($texts, $offered),
            'subject' => $subject,
            'subject_format' => $format,
        ]);

        $state['Attributes'] = [];
        foreach ($answer['attributes'] as $name => $released) {
            // The originals are kept, because a value may be a NameID. Only the user's preferences are new.
            $passes = fn (mixed $value): bool => in_array(self::text($value), $released, true);
            $state['Attributes'][$name] = array_values(array_filter($offered[$name] ?? $released, $passes));
        }
        if (isset($answer['pseudonym'])) {
            $pseudonym = new NameID();
            $pseudonym->setValue($answer['pseudonym']);
            $state['saml:NameID'] = [Constants::NAMEID_PERSISTENT => $pseudonym];
            $state['saml:NameIDFormat'] = Constants::NAMEID_PERSISTENT;
        }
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
     * @return array{attributes: array<string, list<string>>, pseudonym: ?string}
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
        ]);
        $body = curl_exec($request);
        $status = curl_getinfo($request, CURLINFO_RESPONSE_CODE);
        $answer = is_string($body) && $status === 200 ? json_decode($body, true) : null;
        if (!is_array($answer['attributes'] ?? null)) {
            $cause = curl_error($request) ?: "status $status";
            throw new Exception("pactgate gave no permit, so nothing is released: $cause");
        }
        return $answer;
    }
}
