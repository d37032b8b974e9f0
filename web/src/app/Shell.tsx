import { LogOut } from 'lucide-react';
import { useEffect, useRef } from 'react';
import { Link, NavLink, Outlet, useLocation } from 'react-router';
import { currentKey, forgetKey } from '../api/connection';
import { hasCode, useApi, useMe } from '../api/queries';
import { Loaded } from '../ui/states';
import logo from './logo.svg';
import { SignIn } from './SignIn';
import { ThemeSwitch } from './ThemeSwitch';

const MOST_COUNTED = 99;

function WaitingCount() {
  const { data } = useApi(
    ['reviews', 'count'],
    (varve) => varve.listReviews({ query: { limit: MOST_COUNTED } }),
    {
      refetchInterval: 15_000,
    },
  );
  if (!data?.reviews.length) return null;
  return (
    <span className="count attention">
      {data.reviews.length}
      {data.next_page_token && '+'}
    </span>
  );
}

function signOut(): void {
  forgetKey();
  location.reload();
}

export function Shell() {
  const me = useMe();
  const { pathname } = useLocation();
  const content = useRef<HTMLElement>(null);
  useEffect(() => void content.current?.scrollTo(0, 0), [pathname]);
  if (hasCode(me.error, 'unauthorized')) return <SignIn />;
  return (
    <>
      <a className="skip" href="#content">
        Skip to the content
      </a>
      <header className="top">
        <Link to="/tables" className="brand">
          <img src={logo} alt="" /> Varve
        </Link>
        <nav aria-label="Main">
          <NavLink to="/tables">Tables</NavLink>
          <NavLink to="/reviews">Reviews {me.data && <WaitingCount />}</NavLink>
          <NavLink to="/jobs">Jobs</NavLink>
          <NavLink to="/pipelines">Pipelines</NavLink>
          <NavLink to="/mirrors">Mirrors</NavLink>
        </nav>
        <div className="row push">
          <a href="/docs" className="quiet">
            API
          </a>
          <ThemeSwitch />
          {currentKey() !== undefined && (
            <button className="ghost" onClick={signOut}>
              {me.data?.name && <b>{me.data.name}</b>} <LogOut /> Sign out
            </button>
          )}
        </div>
      </header>
      <main ref={content} id="content" tabIndex={-1}>
        <Loaded query={me}>{() => <Outlet />}</Loaded>
      </main>
    </>
  );
}
