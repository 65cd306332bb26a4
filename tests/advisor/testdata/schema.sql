USE [shop]
GO
CREATE TABLE customers (id int PRIMARY KEY, name nvarchar(40))
CREATE TABLE documents (id int PRIMARY KEY,
    body xml)
CREATE TABLE events (at datetime2, what varchar(100))
INSERT events VALUES (SYSDATETIME(), 'installed')
CREATE INDEX by_nothing ON events (nothing)
GO
CREATE TABLE orders (id int IDENTITY PRIMARY KEY, customer int REFERENCES customers)
GO
CREATE TRIGGER audit ON orders AFTER INSERT AS
INSERT events VALUES (SYSDATETIME(), 'ordered')
GO
CREATE PROCEDURE place @customer int AS
SET NOCOUNT ON
INSERT orders (customer) VALUES (@customer)
GO
