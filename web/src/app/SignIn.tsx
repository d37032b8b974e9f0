import { useMutation } from '@tanstack/react-query';
import { connect, storeKey } from '../api/connection';
import { hasCode, queryClient } from '../api/queries';
import { Failure } from '../ui/states';
import logo from './logo.svg';

async function signIn(form: FormData): Promise<void> {
  const key = (form.get('key') as string).trim();
  await connect(key).getCaller();
  storeKey(key, form.has('remember'));
  await queryClient.resetQueries();
}

/** It stands in for any page, so a link still leads where it should afterwards. */
export function SignIn() {
  const { mutate, error, isPending } = useMutation({ mutationFn: signIn });
  return (
    <main className="sign-in">
      <title>Sign in · Varve</title>
      <form className="card padded stack" action={(form) => mutate(form)}>
        <h1 className="brand">
          <img src={logo} alt="" /> Sign in to Varve
        </h1>
        {/* A password manager files the key under this name. */}
        <input hidden readOnly autoComplete="username" value="API key" />
        <label className="field">
          API key
          <input name="key" type="password" required autoFocus autoComplete="current-password" />
        </label>
        <label className="check">
          <input name="remember" type="checkbox" /> Remember it in this browser
        </label>
        {hasCode(error, 'unauthorized') ? (
          <p role="alert" className="notice bad">
            Varve does not know this key.
          </p>
        ) : (
          error && <Failure error={error} />
        )}
        <button className="primary" disabled={isPending}>
          Sign in
        </button>
        <p className="muted">
          Whoever runs this service has the keys, in <code>VARVE_ACCESS</code> or <code>VARVE_API_KEYS</code>.
        </p>
      </form>
    </main>
  );
}
