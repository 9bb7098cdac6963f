-- Run once as the database's administrator: sudo -u postgres psql -f postgresql.sql
-- The system user `palma` then connects through the local socket, without a password.
CREATE ROLE palma LOGIN;
CREATE DATABASE prefect OWNER palma ENCODING 'UTF8' TEMPLATE template0;
\connect prefect
CREATE EXTENSION pg_trgm;
