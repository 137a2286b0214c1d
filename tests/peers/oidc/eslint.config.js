import js from '@eslint/js';
import globals from 'globals';

const nashorn = 'templates/shibboleth/*.js';

export default [
  js.configs.recommended,
  { ignores: [nashorn], languageOptions: { globals: globals.node } },
  // The Shibboleth IdP runs these, in an engine that knows only ECMAScript 5.
  { files: [nashorn], languageOptions: { ecmaVersion: 5, sourceType: 'script', globals: { Java: 'readonly' } } },
];
